package probe;

import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.connector.sink2.Sink;
import org.apache.flink.api.connector.sink2.SinkWriter;
import org.apache.flink.api.connector.source.util.ratelimit.RateLimiterStrategy;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.connector.datagen.source.DataGeneratorSource;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** The job of the end-to-end suite. Arguments: its shape, "chain" or "join", and its name. */
public final class ProbeJob {
    private static final TypeInformation<Tuple2<Long, String>> RECORD = Types.TUPLE(Types.LONG, Types.STRING);

    private ProbeJob() {}

    // Flink 1.x has deprecated the one method of Sink that a lambda can implement.
    @SuppressWarnings("deprecation")
    public static void main(String[] args) throws Exception {
        StreamExecutionEnvironment env = StreamExecutionEnvironment.getExecutionEnvironment();
        env.disableOperatorChaining();
        DataStream<Tuple2<Long, String>> last;
        if (args[0].equals("chain")) {
            last = stage(source(env, "Orders", 300).rebalance(), "Parse", 2);
            last = stage(keyed(last, "Aggregate", 4).rebalance(), "Format", 2);
        } else {
            last = stage(source(env, "Clicks", 150), "Filter", 1).union(source(env, "Views", 150));
            last = stage(keyed(last, "Join", 3), "Score", 3);
        }
        Sink<Tuple2<Long, String>> sink = context -> new Writer(context.getTaskInfo().getIndexOfThisSubtask());
        last.sinkTo(sink).name("Store").uid("Store").setParallelism(2);
        env.execute(args[1]);
    }

    private static DataStream<Tuple2<Long, String>> source(StreamExecutionEnvironment env, String name, int perSecond) {
        DataGeneratorSource<Tuple2<Long, String>> records = new DataGeneratorSource<>(
                n -> Tuple2.of(Plant.is("hot") && n % 10 > 0 ? 7 : n % 200, "x".repeat(400)),
                Long.MAX_VALUE, RateLimiterStrategy.perSecond(perSecond), RECORD);
        return env.fromSource(records, WatermarkStrategy.noWatermarks(), name).uid(name).setParallelism(1);
    }

    private static DataStream<Tuple2<Long, String>> stage(DataStream<Tuple2<Long, String>> in, String name, int p) {
        return in.map(new Stage(name, false)).name(name).uid(name).setParallelism(p);
    }

    private static DataStream<Tuple2<Long, String>> keyed(DataStream<Tuple2<Long, String>> in, String name, int p) {
        return in.keyBy(record -> record.f0, Types.LONG).map(new Stage(name, true)).name(name).uid(name).setParallelism(p);
    }

    private static final class Writer implements SinkWriter<Tuple2<Long, String>> {
        private final int subtask;

        Writer(int subtask) {
            this.subtask = subtask;
        }

        @Override
        public void write(Tuple2<Long, String> record, Context context) {}

        @Override
        public void flush(boolean endOfInput) throws InterruptedException {
            Thread.sleep(Plant.is("flush", "Store", subtask) ? 2_500 : 0);
        }

        @Override
        public void close() {}
    }
}

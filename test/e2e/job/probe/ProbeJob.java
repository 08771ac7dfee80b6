package probe;

import org.apache.flink.api.common.RuntimeExecutionMode;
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

/** The job of the end-to-end suite. Arguments: its shape, its name, and a parallelism for the small shapes. */
public final class ProbeJob {
    private static final TypeInformation<Tuple2<Long, String>> RECORD = Types.TUPLE(Types.LONG, Types.STRING);

    private ProbeJob() {}

    public static void main(String[] args) throws Exception {
        StreamExecutionEnvironment env = StreamExecutionEnvironment.getExecutionEnvironment();
        switch (args[0]) {
            case "chain":
            case "join":
                unchained(env, args[0].equals("chain"), args[1]);
                break;
            default:
                small(env, args[0], Integer.parseInt(args[2]));
        }
        env.execute(args[1]);
    }

    /** "regions" has no shuffle, so each subtask restarts alone. "pair" is two tasks. "batch" ends. */
    private static void small(StreamExecutionEnvironment env, String shape, int p) {
        env.setParallelism(p);
        boolean batch = shape.equals("batch");
        env.setRuntimeMode(batch ? RuntimeExecutionMode.BATCH : RuntimeExecutionMode.STREAMING);
        DataStream<Tuple2<Long, String>> parsed = stage(source(env, "Orders", 40, batch ? 100 : Long.MAX_VALUE, p), "Parse", p);
        stage(shape.equals("regions") ? parsed : parsed.rebalance(), "Sink", p);
    }

    // Flink 1.x has deprecated the one method of Sink that a lambda can implement.
    @SuppressWarnings("deprecation")
    private static void unchained(StreamExecutionEnvironment env, boolean chain, String job) {
        env.disableOperatorChaining();
        DataStream<Tuple2<Long, String>> last;
        if (chain) {
            last = stage(source(env, "Orders", 300).rebalance(), "Parse", 2);
            last = stage(keyed(last, "Aggregate", 4).rebalance(), "Format", 2);
        } else {
            last = stage(source(env, "Clicks", 150), "Filter", 1).union(source(env, "Views", 150));
            last = stage(keyed(last, "Join", 3), "Score", 3);
        }
        Sink<Tuple2<Long, String>> sink = context -> new Writer(new Plant(job, "Store", context.getTaskInfo().getIndexOfThisSubtask()));
        last.sinkTo(sink).name("Store").uid("Store").setParallelism(2);
    }

    private static DataStream<Tuple2<Long, String>> source(StreamExecutionEnvironment env, String name, int perSecond) {
        return source(env, name, perSecond, Long.MAX_VALUE, 1);
    }

    private static DataStream<Tuple2<Long, String>> source(
            StreamExecutionEnvironment env, String name, int perSecond, long count, int p) {
        DataGeneratorSource<Tuple2<Long, String>> records = new DataGeneratorSource<>(
                n -> Tuple2.of(Plant.anywhere("hot") && n % 10 > 0 ? 7 : n % 200, "x".repeat(400)),
                count, RateLimiterStrategy.perSecond(perSecond), RECORD);
        return env.fromSource(records, WatermarkStrategy.noWatermarks(), name).uid(name).setParallelism(p);
    }

    private static DataStream<Tuple2<Long, String>> stage(DataStream<Tuple2<Long, String>> in, String name, int p) {
        return in.map(new Stage(name, false)).name(name).uid(name).setParallelism(p);
    }

    private static DataStream<Tuple2<Long, String>> keyed(DataStream<Tuple2<Long, String>> in, String name, int p) {
        return in.keyBy(record -> record.f0, Types.LONG).map(new Stage(name, true)).name(name).uid(name).setParallelism(p);
    }

    private static final class Writer implements SinkWriter<Tuple2<Long, String>> {
        private final Plant plant;

        Writer(Plant plant) {
            this.plant = plant;
        }

        @Override
        public void write(Tuple2<Long, String> record, Context context) {}

        @Override
        public void flush(boolean endOfInput) throws InterruptedException {
            Thread.sleep(plant.is("flush") ? 2_500 : 0);
        }

        @Override
        public void close() {}
    }
}

package probe;

import java.util.Random;
import org.apache.flink.api.common.functions.RichMapFunction;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.runtime.state.FunctionInitializationContext;
import org.apache.flink.runtime.state.FunctionSnapshotContext;
import org.apache.flink.streaming.api.checkpoint.CheckpointedFunction;
import org.apache.flink.traces.Span;

/** An operator that passes records on, and misbehaves as the {@link Plant} says. */
final class Stage extends RichMapFunction<Tuple2<Long, String>, Tuple2<Long, String>> implements CheckpointedFunction {
    private static final long serialVersionUID = 1;
    private static final int FAULT_MS = 2_500;

    private final String name;
    private final boolean keyed;
    private transient int subtask;
    private transient ValueState<byte[]> state;

    Stage(String name, boolean keyed) {
        this.name = name;
        this.keyed = keyed;
    }

    @Override
    public void initializeState(FunctionInitializationContext context) throws Exception {
        subtask = getRuntimeContext().getTaskInfo().getIndexOfThisSubtask();
        if (keyed) {
            state = context.getKeyedStateStore().getState(new ValueStateDescriptor<>("blob", byte[].class));
        }
        if (context.isRestored() && Plant.is("restore", name, subtask)) {
            Thread.sleep(2 * FAULT_MS);
        }
    }

    @Override
    public Tuple2<Long, String> map(Tuple2<Long, String> record) throws Exception {
        if (Plant.take("fail", name, subtask)) {
            throw new IllegalStateException("Planted failure in " + name);
        }
        if (Plant.take("span", name, subtask)) {
            long now = System.currentTimeMillis();
            getRuntimeContext().getMetricGroup().addSpan(Span.builder(Stage.class, "LoadModel")
                    .setStartTsMillis(now - 250).setEndTsMillis(now)
                    .setAttribute("model", "fraud [v7]").setAttribute("rows", 9_007_199_254_740_993L)
                    .setAttribute("score", 0.25).setAttribute("loss", Double.NaN));
        }
        while (Plant.is("block", name, subtask)) {
            Thread.sleep(20);
        }
        if (Plant.is("slow", name, subtask) || Plant.is("hot", name, subtask)) {
            Thread.sleep(Plant.is("hot") ? 12 : 30);
        }
        if (keyed && (state.value() == null || state.value().length < 100)) {
            byte[] blob = new byte[Plant.is("upload", name, subtask) ? 200_000 : 16];
            new Random(record.f0).nextBytes(blob);
            state.update(blob);
        }
        return record;
    }

    @Override
    public void snapshotState(FunctionSnapshotContext context) throws Exception {
        if (Plant.is("sync", name, subtask)) {
            Thread.sleep(FAULT_MS);
        }
        while (Plant.is("hang", name, subtask)) {
            Thread.sleep(20);
        }
    }
}

package probe;

import java.io.IOException;
import java.net.ConnectException;
import java.util.Random;
import org.apache.flink.api.common.functions.OpenContext;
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
    private transient Plant plant;
    private transient ValueState<byte[]> state;

    Stage(String name, boolean keyed) {
        this.name = name;
        this.keyed = keyed;
    }

    @Override
    public void initializeState(FunctionInitializationContext context) throws Exception {
        int subtask = getRuntimeContext().getTaskInfo().getIndexOfThisSubtask();
        plant = new Plant(getRuntimeContext().getJobInfo().getJobName(), name, subtask);
        if (keyed) {
            state = context.getKeyedStateStore().getState(new ValueStateDescriptor<>("blob", byte[].class));
        }
        if (context.isRestored() && plant.is("restore")) {
            Thread.sleep(2 * FAULT_MS);
        }
    }

    @Override
    public void open(OpenContext context) throws Exception {
        while (plant.is("open")) {
            Thread.sleep(20);
        }
    }

    @Override
    public Tuple2<Long, String> map(Tuple2<Long, String> record) throws Exception {
        if (plant.take("wrapped")) {
            throw new IOException("Writing records failed", new ConnectException("Connection refused: db:5432"));
        }
        if (plant.take("fail") || plant.is("loop")) {
            throw new IllegalStateException("Planted failure in " + name);
        }
        if (plant.take("span")) {
            long now = System.currentTimeMillis();
            getRuntimeContext().getMetricGroup().addSpan(Span.builder(Stage.class, "LoadModel")
                    .setStartTsMillis(now - 250).setEndTsMillis(now)
                    .setAttribute("model", "fraud [v7]").setAttribute("rows", 9_007_199_254_740_993L)
                    .setAttribute("score", 0.25).setAttribute("loss", Double.NaN));
        }
        while (plant.is("block")) {
            Thread.sleep(20);
        }
        for (int naps = 0; naps < 50 && plant.is("crawl"); naps++) {
            Thread.sleep(20);
        }
        if (plant.is("slow") || plant.is("hot")) {
            Thread.sleep(plant.is("hot") ? 12 : 30);
        }
        if (keyed && (state.value() == null || state.value().length < 100)) {
            byte[] blob = new byte[plant.is("upload") ? 200_000 : 16];
            new Random(record.f0).nextBytes(blob);
            state.update(blob);
        }
        return record;
    }

    @Override
    public void snapshotState(FunctionSnapshotContext context) throws Exception {
        if (plant.is("sync")) {
            Thread.sleep(FAULT_MS);
        }
        while (plant.is("hang")) {
            Thread.sleep(20);
        }
    }
}

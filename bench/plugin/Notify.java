import java.util.Arrays;
import org.apache.flink.metrics.MetricConfig;
import org.apache.flink.traces.Span;
import org.apache.flink.traces.SpanBuilder;
import org.apache.flink.traces.reporter.TraceReporter;
import org.apache.flink.traces.reporter.TraceReporterFactory;

/**
 * Times notifyOfAddedSpan, prints the median call of the later half, and waits to be killed.
 * Arguments: "bridge" or "flink", the endpoint, children per span, bursts, calls per burst, pause in ms,
 * and optionally the bursts of small spans that first warm up the JIT compiler.
 */
public final class Notify {
    private Notify() {}

    public static void main(String[] args) throws Exception {
        String factory = args[0].equals("bridge")
                ? "io.flinkotel.reporter.BridgeTraceReporterFactory"
                : "org.apache.flink.traces.otel.OpenTelemetryTraceReporterFactory";
        MetricConfig config = new MetricConfig();
        config.setProperty("endpoint", args[1]);
        config.setProperty("exporter.endpoint", args[1]);
        TraceReporter reporter =
                Class.forName(factory).asSubclass(TraceReporterFactory.class).getConstructor().newInstance().createTraceReporter(config);
        reporter.open(config);

        for (int call = args.length > 6 ? Integer.parseInt(args[6]) * 100 : 0; call > 0; call--) {
            reporter.notifyOfAddedSpan(call % 2 == 0 ? span(call).build() : span(call).addChild(span(call)).build());
            Thread.sleep(call % 100 == 0 ? 30 : 0);
        }
        int calls = Integer.parseInt(args[4]);
        long[] nanos = new long[Integer.parseInt(args[3]) * calls];
        for (int call = 0; call < nanos.length; call++) {
            SpanBuilder root = span(call);
            for (int child = Integer.parseInt(args[2]); child > 0; child--) {
                root.addChild(span(child));
            }
            Span span = root.build();
            long start = System.nanoTime();
            reporter.notifyOfAddedSpan(span);
            nanos[call] = System.nanoTime() - start;
            if ((call + 1) % calls == 0) {
                Thread.sleep(Long.parseLong(args[5]));
            }
        }
        Arrays.sort(nanos, nanos.length / 2, nanos.length);
        System.out.println("nanos " + nanos[nanos.length * 3 / 4]);
        Thread.sleep(Long.MAX_VALUE);
    }

    private static SpanBuilder span(long number) {
        long now = System.currentTimeMillis();
        SpanBuilder span = Span.builder(Notify.class, "Span").setStartTsMillis(now - 100).setEndTsMillis(now);
        for (int attribute = 0; attribute < 25; attribute++) {
            span.setAttribute("attribute" + attribute, number + attribute);
        }
        return span;
    }
}

package io.flinkotel.reporter;

import org.apache.flink.metrics.MetricConfig;
import org.apache.flink.traces.Span;
import org.apache.flink.traces.reporter.TraceReporter;
import org.slf4j.LoggerFactory;

/** Hands Flink's spans to the sender's thread. */
final class BridgeTraceReporter implements TraceReporter {
    /** Flink halts its JVM 5 s after the shutdown has begun. */
    private static final long CLOSE_DEADLINE_MS = 3_000;

    private final Intake intake = new Intake();
    /** Flink never calls {@link #close}. */
    private final Thread atExit = new Thread(this::flush, "flink-otel-bridge-flush");

    private Sender sender;

    @Override
    public void open(MetricConfig config) {
        // Flink's configuration cannot refer to a Kubernetes Secret, but its environment can.
        String token = option(config, "token", System.getenv("FLINK_BRIDGE_TOKEN"));
        // Flink logs what this throws and goes on without the reporter.
        BridgeClient client = new BridgeClient(option(config, "endpoint", "http://127.0.0.1:4319"), token);
        sender = new Sender(intake, new BatchWriter(option(config, "service.name", null)), client);
        sender.start();
        Runtime.getRuntime().addShutdownHook(atExit);
        LoggerFactory.getLogger(BridgeTraceReporter.class).info("Spans go to flink-otel-bridge at {}", client);
    }

    /** Flink holds its metric registry's lock and its checkpoint statistics lock during this call. */
    @Override
    public void notifyOfAddedSpan(Span span) {
        intake.offer(span);
    }

    @Override
    public void close() {
        try {
            if (Runtime.getRuntime().removeShutdownHook(atExit)) {
                flush();
            }
        } catch (IllegalStateException shuttingDown) {
            // The hook is flushing already.
        }
    }

    private void flush() {
        sender.close(CLOSE_DEADLINE_MS);
    }

    /** YAML turns a token of digits into a number, which {@code getString} would take for absent. */
    private static String option(MetricConfig config, String key, String fallback) {
        Object value = config.get(key);
        String text = value == null ? "" : value.toString().trim();
        if (text.isEmpty() && fallback != null) {
            text = fallback.trim();
        }
        return text.isEmpty() ? null : text;
    }
}

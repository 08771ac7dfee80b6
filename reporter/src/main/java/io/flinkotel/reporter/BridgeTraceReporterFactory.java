package io.flinkotel.reporter;

import java.util.Properties;
import org.apache.flink.traces.reporter.TraceReporter;
import org.apache.flink.traces.reporter.TraceReporterFactory;

/** The class that Flink's configuration names. */
public final class BridgeTraceReporterFactory implements TraceReporterFactory {
    @Override
    public TraceReporter createTraceReporter(Properties properties) {
        return new BridgeTraceReporter();
    }
}

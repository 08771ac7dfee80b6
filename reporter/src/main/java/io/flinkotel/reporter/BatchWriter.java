package io.flinkotel.reporter;

import java.io.BufferedWriter;
import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.OutputStreamWriter;
import java.io.StringWriter;
import java.io.Writer;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.zip.GZIPOutputStream;
import org.apache.flink.traces.Span;

/** Turns waiting spans into gzipped request bodies, which take a small part of their heap. */
final class BatchWriter {
    private static final int BATCH_BYTES = 1 << 20;
    private static final int LARGE_WEIGHT = 1_000;

    static final class Batch {
        final byte[] gzip;
        final int spans;

        Batch(byte[] gzip, int spans) {
            this.gzip = gzip;
            this.spans = spans;
        }
    }

    private final String idPrefix = UUID.randomUUID() + "-";
    private final String serviceName;
    private String hostName;
    private long sequence;
    private List<Object> previous;
    private int repeats;

    BatchWriter(String serviceName) {
        this.serviceName = serviceName;
    }

    /** Takes at least one span. One that cannot be written is counted as dropped, and costs no other. */
    Batch write(Intake intake) throws IOException {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        DataOutputStream counted = new DataOutputStream(new GZIPOutputStream(bytes));
        int spans = 0;
        Intake.Entry first = intake.take();
        try (Writer out = new BufferedWriter(new OutputStreamWriter(counted, StandardCharsets.UTF_8))) {
            out.write("{\"resource\":");
            SpanJson.object(out, resource(first.span));
            out.write(",\"spans\":[");
            // A large tree goes alone and is streamed, so that its text is never on the heap.
            entry(out, first);
            spans++;
            while (first.weight < LARGE_WEIGHT && counted.size() < BATCH_BYTES && isSmall(intake.peek())) {
                StringWriter one = new StringWriter();
                try {
                    entry(one, intake.take());
                    out.write("," + one);
                    spans++;
                } catch (RuntimeException e) {
                    intake.dropped.incrementAndGet();
                }
            }
            out.write("]}");
        } catch (RuntimeException e) {
            intake.dropped.incrementAndGet();
            throw e;
        }
        return new Batch(bytes.toByteArray(), spans);
    }

    private static boolean isSmall(Intake.Entry entry) {
        return entry != null && entry.weight < LARGE_WEIGHT;
    }

    private void entry(Writer out, Intake.Entry entry) throws IOException {
        String id = id(entry.span);
        out.write(id == null ? "{" : "{\"id\":\"" + id + "\",");
        out.write("\"reportedTsMillis\":" + entry.reportedTsMillis + ",");
        SpanJson.fields(out, entry.span);
        out.write('}');
    }

    /**
     * Tells identical spans apart, while a resend stays a resend. Flink's own spans get an id only when they
     * repeat, and one that a log reader can count too, so that both ways give the same trace id.
     */
    private String id(Span span) {
        if (span.getScope() == null || !span.getScope().startsWith("org.apache.flink.runtime.")) {
            return idPrefix + sequence++;
        }
        List<Object> content = Arrays.asList(span.getName(), span.getStartTsMillis(), span.getAttributes());
        repeats = content.equals(previous) ? repeats + 1 : 0;
        previous = content;
        return repeats == 0 ? null : Integer.toString(repeats);
    }

    private Map<String, String> resource(Span span) {
        Map<String, String> resource = new LinkedHashMap<>();
        if (serviceName != null) {
            resource.put("service.name", serviceName);
        }
        if (!span.getAttributes().containsKey("<host>") && !hostName().isEmpty()) {
            resource.put("host.name", hostName());
        }
        return resource;
    }

    /** Looked up here, on the sender's thread, because it can wait for DNS. */
    private String hostName() {
        if (hostName == null) {
            try {
                hostName = InetAddress.getLocalHost().getHostName();
            } catch (UnknownHostException e) {
                hostName = System.getenv().getOrDefault("HOSTNAME", "");
            }
        }
        return hostName;
    }
}

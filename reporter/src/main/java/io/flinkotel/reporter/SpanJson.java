package io.flinkotel.reporter;

import java.io.IOException;
import java.io.Writer;
import java.util.Map;
import org.apache.flink.traces.Span;

/** Writes spans as JSON. */
final class SpanJson {
    private SpanJson() {}

    /** Writes a span's fields, without the braces around them. */
    static void fields(Writer out, Span span) throws IOException {
        out.write("\"scope\":");
        value(out, span.getScope());
        out.write(",\"name\":");
        value(out, span.getName());
        out.write(",\"startTsMillis\":" + span.getStartTsMillis() + ",\"endTsMillis\":" + span.getEndTsMillis());
        out.write(",\"attributes\":");
        object(out, span.getAttributes());
        out.write(",\"children\":[");
        String opening = "{";
        for (Span child : Children.of(span)) {
            out.write(opening);
            fields(out, child);
            out.write('}');
            opening = ",{";
        }
        out.write(']');
    }

    static void object(Writer out, Map<String, ?> map) throws IOException {
        out.write('{');
        String separator = "";
        for (Map.Entry<String, ?> entry : map.entrySet()) {
            out.write(separator);
            text(out, String.valueOf(entry.getKey()));
            out.write(':');
            value(out, entry.getValue());
            separator = ",";
        }
        out.write('}');
    }

    private static void value(Writer out, Object value) throws IOException {
        // JSON has no NaN or Infinity: they go as text.
        boolean finite = value instanceof Double && Double.isFinite((Double) value);
        if (value == null || finite || value instanceof Long || value instanceof Integer || value instanceof Boolean) {
            out.write(String.valueOf(value));
        } else {
            text(out, value.toString());
        }
    }

    private static void text(Writer out, String text) throws IOException {
        out.write('"');
        int from = 0;
        for (int i = 0; i < text.length(); i++) {
            char c = text.charAt(i);
            if (c < ' ' || c == '"' || c == '\\') {
                out.write(text, from, i - from);
                out.write("\\u" + Integer.toHexString(0x10000 | c).substring(1));
                from = i + 1;
            }
        }
        out.write(text, from, text.length() - from);
        out.write('"');
    }
}

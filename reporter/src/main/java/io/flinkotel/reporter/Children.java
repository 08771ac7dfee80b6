package io.flinkotel.reporter;

import java.lang.reflect.Method;
import java.util.Collections;
import java.util.List;
import org.apache.flink.traces.Span;

/** Reads {@code Span.getChildren()}, which older Flinks lack. */
final class Children {
    private static final Method GET_CHILDREN = find();
    private static final int SAMPLE = 8;

    private Children() {}

    @SuppressWarnings("unchecked")
    static List<Span> of(Span span) {
        try {
            return GET_CHILDREN == null ? Collections.emptyList() : (List<Span>) GET_CHILDREN.invoke(span);
        } catch (ReflectiveOperationException e) {
            throw new IllegalStateException("Could not read a span's children", e);
        }
    }

    /** About how many spans a tree holds. It looks at two levels and a sample, so its cost is bounded. */
    static long weigh(Span span) {
        List<Span> children = of(span);
        int sampled = Math.min(children.size(), SAMPLE);
        if (sampled == 0) {
            return 1;
        }
        long below = 0;
        for (int i = 0; i < sampled; i++) {
            below += of(children.get((int) ((long) i * children.size() / sampled))).size();
        }
        return 1 + children.size() + below * children.size() / sampled;
    }

    private static Method find() {
        try {
            Method method = Span.class.getMethod("getChildren");
            method.setAccessible(true); // skips the access check on each call
            return method;
        } catch (NoSuchMethodException e) {
            return null;
        }
    }
}

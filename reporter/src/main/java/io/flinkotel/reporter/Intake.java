package io.flinkotel.reporter;

import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.flink.traces.Span;

/** The bounded, lock-free queue between Flink's threads and the sender's. */
final class Intake {
    /** Children count too: one checkpoint can hold tens of thousands of them. */
    static final long MAX_WEIGHT = 50_000;

    static final class Entry {
        final Span span;
        final long weight;
        final long reportedTsMillis = System.currentTimeMillis();

        Entry(Span span, long weight) {
            this.span = span;
            this.weight = weight;
        }
    }

    /** Spans lost for any reason since the start. */
    final AtomicLong dropped = new AtomicLong();

    private final Queue<Entry> entries = new ConcurrentLinkedQueue<>();
    private final AtomicLong weight = new AtomicLong();

    /** Never blocks or throws. A span of any size is taken while there is room left. */
    void offer(Span span) {
        try {
            if (weight.get() >= MAX_WEIGHT) {
                dropped.incrementAndGet();
                return;
            }
            Entry entry = new Entry(span, Children.weigh(span));
            weight.addAndGet(entry.weight);
            entries.add(entry);
        } catch (RuntimeException | LinkageError e) {
            dropped.incrementAndGet();
        }
    }

    Entry peek() {
        return entries.peek();
    }

    Entry take() {
        Entry entry = entries.remove();
        weight.addAndGet(-entry.weight);
        return entry;
    }

    int size() {
        return entries.size();
    }
}

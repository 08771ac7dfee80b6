package io.flinkotel.reporter;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.flinkotel.reporter.BatchWriter.Batch;
import io.flinkotel.reporter.BridgeClient.Answer;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.locks.LockSupport;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The plugin's one thread. A batch stays in the backlog until the bridge has stored it or called it unusable.
 * A full backlog drops the newest spans: the first ones of an incident explain it.
 */
final class Sender {
    private static final Logger LOG = LoggerFactory.getLogger(Sender.class);

    static final long MAX_BACKLOG_BYTES = 16 << 20;
    private static final long FIRST_BACKOFF_MS = 100;
    private static final long MAX_BACKOFF_MS = 3_000;
    private static final long DROP_LOG_NANOS = SECONDS.toNanos(30);

    /** The thread looks for spans by itself: waking it would be a system call under Flink's locks. */
    private static final long IDLE_NANOS = MILLISECONDS.toNanos(100);

    private final Intake intake;
    private final BatchWriter writer;
    private final BridgeClient client;
    private final Thread thread = new Thread(this::run, "flink-otel-bridge-sender");
    private final Queue<Batch> backlog = new ArrayDeque<>();

    private long backlogBytes;
    private volatile long backlogSpans;
    private volatile boolean closing;
    private volatile boolean abandoned;

    /** Zero outside an outage. */
    private long backoffMs;

    private long nextTryNanos = System.nanoTime();
    private long nextDropLogNanos = System.nanoTime();
    private long droppedLogged;

    Sender(Intake intake, BatchWriter writer, BridgeClient client) {
        this.intake = intake;
        this.writer = writer;
        this.client = client;
    }

    void start() {
        thread.setDaemon(true);
        thread.start();
    }

    void close(long deadlineMs) {
        closing = true;
        LockSupport.unpark(thread);
        try {
            thread.join(deadlineMs);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
        abandoned = true;
        long left = backlogSpans + intake.size();
        if (left > 0 || intake.dropped.get() > 0) {
            LOG.warn("Closed with {} spans not delivered to {}, and {} dropped before", left, client, intake.dropped);
        }
    }

    private void run() {
        while (!abandoned && !(closing && backlog.isEmpty() && intake.peek() == null)) {
            try {
                step();
            } catch (IOException | RuntimeException | LinkageError | StackOverflowError e) {
                // An error that left this thread could reach Flink's handler, which can end the process.
                if (System.nanoTime() - nextDropLogNanos >= 0) {
                    nextDropLogNanos = System.nanoTime() + DROP_LOG_NANOS;
                    LOG.warn("Dropped a span that could not be written", e);
                }
            }
        }
    }

    private void step() throws IOException {
        // Bounded, so that a steady stream of spans cannot keep this thread from sending.
        for (int i = 0; i < 16 && intake.peek() != null; i++) {
            if (backlogBytes < MAX_BACKLOG_BYTES) {
                keep(writer.write(intake));
            } else {
                dropWaiting();
            }
        }
        logDrops();
        long waitNanos = nextTryNanos - System.nanoTime();
        if (!backlog.isEmpty() && waitNanos <= 0) {
            send(backlog.element());
            return;
        }
        if (closing) {
            nextTryNanos = Math.min(nextTryNanos, System.nanoTime() + MILLISECONDS.toNanos(FIRST_BACKOFF_MS));
        }
        if (intake.peek() == null && !(closing && backlog.isEmpty())) {
            LockSupport.parkNanos(IDLE_NANOS);
        }
    }

    private void keep(Batch batch) {
        backlog.add(batch);
        backlogBytes += batch.gzip.length;
        backlogSpans += batch.spans;
    }

    private void dropWaiting() {
        for (int waiting = intake.size(); waiting > 0; waiting--) {
            intake.take();
            intake.dropped.incrementAndGet();
        }
    }

    private void send(Batch batch) {
        Answer answer;
        try {
            answer = client.post(batch.gzip, intake.dropped.get());
        } catch (IOException | RuntimeException e) {
            retryLater(e.toString());
            return;
        }
        if (answer.status == 400 || answer.status == 413) {
            intake.dropped.addAndGet(batch.spans);
        } else if (answer.status != 202) {
            retryLater(answer.status == 401 ? "HTTP 401: 'token' differs from FLINK_BRIDGE_TOKEN" : answer.toString());
            return;
        }
        if (!answer.body.contains("\"rejected\":[]") && System.nanoTime() - nextDropLogNanos >= 0) {
            nextDropLogNanos = System.nanoTime() + DROP_LOG_NANOS;
            LOG.warn("The bridge refused spans: {}", answer);
        }
        backlog.remove();
        backlogBytes -= batch.gzip.length;
        backlogSpans -= batch.spans;
        if (backoffMs > 0) {
            backoffMs = 0;
            nextDropLogNanos = System.nanoTime();
            LOG.info("The bridge at {} takes spans again", client);
        }
    }

    private void retryLater(String reason) {
        if (backoffMs == 0) {
            nextDropLogNanos = System.nanoTime();
            LOG.warn("The bridge at {} does not take spans ({}); keeping them and retrying", client, reason);
        }
        backoffMs = Math.min(MAX_BACKOFF_MS, Math.max(FIRST_BACKOFF_MS, backoffMs * 2));
        long jitteredMs = ThreadLocalRandom.current().nextLong(backoffMs / 2, backoffMs + 1);
        nextTryNanos = System.nanoTime() + MILLISECONDS.toNanos(jitteredMs);
    }

    private void logDrops() {
        long dropped = intake.dropped.get();
        if (dropped > droppedLogged && System.nanoTime() - nextDropLogNanos >= 0) {
            LOG.warn("Dropped {} spans ({} since the start) meant for {}", dropped - droppedLogged, dropped, client);
            droppedLogged = dropped;
            nextDropLogNanos = System.nanoTime() + DROP_LOG_NANOS;
        }
    }
}

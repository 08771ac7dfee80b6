package io.flinkotel.reporter;

import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertFalse;
import static org.junit.Assert.assertNotEquals;
import static org.junit.Assert.assertThrows;
import static org.junit.Assert.assertTrue;

import com.sun.net.httpserver.Headers;
import com.sun.net.httpserver.HttpServer;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Properties;
import java.util.Random;
import java.util.Scanner;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.BooleanSupplier;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.zip.GZIPInputStream;
import org.apache.flink.metrics.MetricConfig;
import org.apache.flink.traces.SimpleSpan;
import org.apache.flink.traces.Span;
import org.apache.flink.traces.SpanBuilder;
import org.apache.flink.traces.reporter.TraceReporter;
import org.junit.After;
import org.junit.Before;
import org.junit.Rule;
import org.junit.Test;
import org.junit.rules.Timeout;

public class BridgeTraceReporterTest {
    @Rule public final Timeout timeout = Timeout.seconds(90);

    private final List<String> stored = new CopyOnWriteArrayList<>();
    private final List<String> refused = new CopyOnWriteArrayList<>();
    private final ByteArrayOutputStream log = new ByteArrayOutputStream();
    private final PrintStream stderr = System.err;
    private volatile int status = 202;
    private volatile Headers headers;
    private HttpServer server;
    private TraceReporter reporter;

    @Before
    public void startBridge() throws IOException {
        System.setErr(new PrintStream(log, true));
        listen(0);
    }

    @After
    public void stop() {
        status = 202;
        if (reporter != null) {
            reporter.close();
        }
        server.stop(0);
        System.setErr(stderr);
    }

    @Test
    public void postsSpansWithTheOptionsAndValidJson() {
        open("token", 12345, "service.name", "orders");
        reporter.notifyOfAddedSpan(span("a\"b\n").setAttribute("nan", Double.NaN).build());
        reporter.notifyOfAddedSpan(span("big").setAttribute("n", Long.MAX_VALUE).build());
        reporter.notifyOfAddedSpan(Span.builder(new Object() {}.getClass(), "anonymous").build());
        reporter.close();

        String all = String.join("", stored);
        assertTrue(all, all.startsWith("{\"resource\":{\"service.name\":\"orders\""));
        assertTrue(all, all.contains("\"name\":\"a\\u0022b\\u000a\",\"startTsMillis\":1000,\"endTsMillis\":2000"));
        assertTrue(all, all.contains("{\"nan\":\"NaN\"}"));
        assertTrue(all, all.contains("{\"n\":9223372036854775807}"));
        assertTrue(all, all.contains("\"scope\":null,\"name\":\"anonymous\""));
        assertEquals("Bearer 12345", headers.getFirst("Authorization"));
    }

    @Test
    public void identicalSpansGetDifferentIdsAndAResendKeepsThem() {
        status = 503;
        open();
        reporter.notifyOfAddedSpan(span("same").build());
        reporter.notifyOfAddedSpan(span("same").build());
        until(() -> !refused.isEmpty());
        status = 202;
        until(() -> storedValues("id").size() == 2);

        assertNotEquals(storedValues("id").get(0), storedValues("id").get(1));
        assertEquals(refused.get(0), stored.get(0));
    }

    @Test
    public void deliversToABridgeThatStartsLater() throws IOException {
        int port = server.getAddress().getPort();
        open();
        server.stop(0);
        reporter.notifyOfAddedSpan(span("early").build());
        until(() -> log.toString().contains("does not take spans"));
        listen(port);
        until(() -> storedValues("name").contains("early"));
    }

    @Test
    public void aWrongTokenCostsNoSpanAndIsNotLogged() {
        status = 401;
        open("token", "s3cret");
        reporter.notifyOfAddedSpan(span("kept").build());
        until(() -> log.toString().contains("FLINK_BRIDGE_TOKEN"));
        status = 202;
        until(() -> storedValues("name").contains("kept"));
        assertFalse(log.toString().contains("s3cret"));
    }

    @Test
    public void anUnusableBatchIsCountedAndBlocksNothing() {
        status = 400;
        open();
        reporter.notifyOfAddedSpan(span("bad").build());
        until(() -> log.toString().contains("The bridge refused spans"));
        status = 202;
        reporter.notifyOfAddedSpan(span("good").build());
        until(() -> storedValues("name").contains("good"));
        assertTrue(headers.getFirst("Flink-Bridge-Dropped").endsWith("=1"));
    }

    @Test
    public void aSpanThatThrowsCostsNoOther() {
        open();
        Span broken = new SimpleSpan("scope", "broken", 1, 2, new java.util.HashMap<>()) {
            @Override
            public String getName() {
                throw new IllegalStateException();
            }
        };
        for (Span span : new Span[] {broken, span("a").build(), broken, null, span("b").build()}) {
            reporter.notifyOfAddedSpan(span);
        }
        reporter.close();
        assertEquals("[a, b]", storedValues("name").toString());
    }

    @Test
    public void dropsAreBoundedCountedAndLoggedInEveryOutage() {
        open();
        byte[] noise = new byte[1 << 20];
        new Random(1).nextBytes(noise);
        Span large = span("large").setAttribute("noise", Base64.getEncoder().encodeToString(noise)).build();
        for (int outage = 1; outage <= 2; outage++) {
            log.reset();
            status = 503;
            reporter.notifyOfAddedSpan(span("first").build());
            until(() -> log.toString().contains("does not take spans"));
            for (int i = 0; i < 24; i++) {
                reporter.notifyOfAddedSpan(large);
            }
            until(() -> log.toString().contains("Dropped"));
            status = 202;
            int sent = 25 * outage;
            until(() -> storedValues("name").size() + reportedDrops() == sent);
        }
        assertEquals(16, reportedDrops());
    }

    @Test
    public void theIntakeIsBounded() {
        Intake intake = new Intake();
        Span span = span("many").build();
        for (int i = 0; i < Intake.MAX_WEIGHT + 7; i++) {
            intake.offer(span);
        }
        assertEquals(7, intake.dropped.get());
    }

    @Test
    public void closeGivesUpOnABridgeThatNeverAnswers() throws IOException {
        try (ServerSocket silent = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            open("endpoint", "http://127.0.0.1:" + silent.getLocalPort());
            reporter.notifyOfAddedSpan(span("stuck").build());
            reporter.close();
            reporter = null;
            assertTrue(log.toString().contains("Closed with 1 spans not delivered"));
        }
    }

    @Test
    public void staysQuietWithoutSpans() {
        open();
        reporter.close();
        assertEquals(null, headers);
        assertFalse(log.toString().contains("WARN"));
    }

    @Test
    public void anEndpointWithoutASchemeIsRefusedByName() {
        Exception error = assertThrows(IllegalArgumentException.class, () -> open("endpoint", "bridge:4319"));
        assertTrue(error.getMessage().contains("'endpoint' is 'bridge:4319'"));
    }

    private void listen(int port) throws IOException {
        server = HttpServer.create(new InetSocketAddress("127.0.0.1", port), 0);
        server.createContext("/v1/spans", exchange -> {
            int answer = status;
            String body = new Scanner(new GZIPInputStream(exchange.getRequestBody()), "UTF-8").useDelimiter("\\A").next();
            (answer == 202 ? stored : refused).add(body);
            headers = exchange.getRequestHeaders();
            byte[] reply = (answer == 202 ? "{\"rejected\":[]}" : "{}").getBytes(StandardCharsets.UTF_8);
            exchange.sendResponseHeaders(answer, reply.length);
            exchange.getResponseBody().write(reply);
            exchange.close();
        });
        server.start();
    }

    private void open(Object... options) {
        MetricConfig config = new MetricConfig();
        config.put("endpoint", "http://127.0.0.1:" + server.getAddress().getPort());
        for (int i = 0; i < options.length; i += 2) {
            config.put(options[i], options[i + 1]);
        }
        reporter = new BridgeTraceReporterFactory().createTraceReporter(new Properties());
        reporter.open(config);
    }

    private static SpanBuilder span(String name) {
        return Span.builder(BridgeTraceReporterTest.class, name).setStartTsMillis(1000).setEndTsMillis(2000);
    }

    private int reportedDrops() {
        return Integer.parseInt(headers.getFirst("Flink-Bridge-Dropped").split("=")[1]);
    }

    private List<String> storedValues(String field) {
        List<String> values = new ArrayList<>();
        for (String body : stored) {
            Matcher match = Pattern.compile("\"" + field + "\":\"([^\"]*)\"").matcher(body);
            while (match.find()) {
                values.add(match.group(1));
            }
        }
        return values;
    }

    private static void until(BooleanSupplier condition) {
        while (!condition.getAsBoolean()) {
            try {
                Thread.sleep(20);
            } catch (InterruptedException e) {
                throw new AssertionError("The condition never held", e);
            }
        }
    }
}

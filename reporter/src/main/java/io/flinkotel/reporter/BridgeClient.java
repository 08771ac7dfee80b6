package io.flinkotel.reporter;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.HttpURLConnection;
import java.net.MalformedURLException;
import java.net.Proxy;
import java.net.URI;
import java.net.URL;
import java.nio.charset.StandardCharsets;
import java.util.UUID;

/** One POST to the bridge. */
final class BridgeClient {
    private static final int CONNECT_TIMEOUT_MS = 2_000;
    private static final int READ_TIMEOUT_MS = 10_000;
    private static final int MAX_ANSWER_BYTES = 1_000;

    static final class Answer {
        final int status;
        final String body;

        Answer(int status, String body) {
            this.status = status;
            this.body = body;
        }

        @Override
        public String toString() {
            return "HTTP " + status + " " + body;
        }
    }

    private final String senderId = UUID.randomUUID().toString();
    private final URL url;
    private final String token;

    BridgeClient(String endpoint, String token) {
        String base = endpoint.replaceAll("(/v1/spans)?/*$", "");
        try {
            URI uri = URI.create(base + "/v1/spans");
            url = uri.toURL();
            if (!url.getProtocol().matches("https?") || url.getHost().isEmpty()) {
                throw new MalformedURLException();
            }
        } catch (IllegalArgumentException | MalformedURLException e) {
            throw new IllegalArgumentException(
                    "The option 'endpoint' is '" + endpoint.replaceAll("[^/]*@", "")
                            + "'; it must be a URL such as http://127.0.0.1:4319");
        }
        if (token != null && !token.matches("[ -~]+")) {
            throw new IllegalArgumentException("The option 'token' must be printable ASCII on one line");
        }
        this.token = token;
    }

    Answer post(byte[] gzip, long droppedSoFar) throws IOException {
        // The JVM's proxy settings are meant for the job's traffic, not for a sidecar.
        HttpURLConnection http = (HttpURLConnection) url.openConnection(Proxy.NO_PROXY);
        try {
            http.setConnectTimeout(CONNECT_TIMEOUT_MS);
            http.setReadTimeout(READ_TIMEOUT_MS);
            http.setInstanceFollowRedirects(false);
            http.setDoOutput(true);
            http.setFixedLengthStreamingMode(gzip.length);
            http.setRequestProperty("Content-Type", "application/json");
            http.setRequestProperty("Content-Encoding", "gzip");
            http.setRequestProperty("Flink-Bridge-Dropped", senderId + "=" + droppedSoFar);
            if (token != null) {
                http.setRequestProperty("Authorization", "Bearer " + token);
            }
            try (OutputStream out = http.getOutputStream()) {
                out.write(gzip);
            }
            int status = http.getResponseCode();
            return new Answer(status, head(status < 400 ? http.getInputStream() : http.getErrorStream()));
        } catch (IOException e) {
            http.disconnect();
            throw e;
        }
    }

    private static String head(InputStream stream) throws IOException {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        try (InputStream in = stream) {
            int next;
            while (in != null && bytes.size() < MAX_ANSWER_BYTES && (next = in.read()) >= 0) {
                bytes.write(next < ' ' ? ' ' : next);
            }
        }
        return new String(bytes.toByteArray(), StandardCharsets.UTF_8);
    }

    @Override
    public String toString() {
        return url.getProtocol() + "://" + url.getAuthority().replaceAll(".*@", "") + url.getPath();
    }
}

package io.gavel.server.serve.web;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.net.httpserver.Headers;
import com.sun.net.httpserver.HttpExchange;
import java.io.IOException;

/** An HTTP response. */
final class HttpReply {
  private static final String POLICY =
      "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self';"
          + " base-uri 'none'; form-action 'none'; frame-ancestors 'none';"
          + " require-trusted-types-for 'script'";
  private static final int CHUNK_BYTES = 1 << 14;

  private final int status;
  private final String type;
  private final byte[] body;

  HttpReply(int status, String type, String body) {
    this.status = status;
    this.type = type;
    this.body = body.getBytes(UTF_8);
  }

  static HttpReply text(int status, String line) {
    return new HttpReply(status, "text/plain; charset=utf-8", line + "\n");
  }

  void send(HttpExchange exchange) throws IOException {
    Headers headers = exchange.getResponseHeaders();
    headers.set("Content-Type", type);
    headers.set("Content-Security-Policy", POLICY);
    headers.set("X-Content-Type-Options", "nosniff");
    headers.set("Referrer-Policy", "no-referrer");
    headers.set("Cache-Control", "no-store");
    boolean bodiless = status == 304 || exchange.getRequestMethod().equals("HEAD");
    exchange.sendResponseHeaders(status, bodiless ? -1 : body.length);
    // In pieces, because the server keeps a buffer of twice the largest write for each connection.
    for (int at = 0; !bodiless && at < body.length; at += CHUNK_BYTES) {
      exchange.getResponseBody().write(body, at, Math.min(CHUNK_BYTES, body.length - at));
    }
  }
}

package io.gavel.server.serve.alert;

import io.gavel.server.core.state.Times;
import java.io.IOException;
import java.io.InputStream;
import java.net.ConnectException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.net.http.HttpTimeoutException;
import java.time.Duration;
import javax.net.ssl.SSLException;

/** Requests for webhooks and pulses. A URL may be a secret, so no message here repeats one. */
final class HttpRequests {
  private static final Duration TIMEOUT = Duration.ofSeconds(5);

  // A redirect could take a token to a host that nobody configured.
  private static final HttpClient CLIENT =
      HttpClient.newBuilder()
          .version(HttpClient.Version.HTTP_1_1)
          .followRedirects(HttpClient.Redirect.NEVER)
          .connectTimeout(TIMEOUT)
          .build();

  private HttpRequests() {}

  static HttpRequest.Builder request(String url) throws IOException {
    try {
      return HttpRequest.newBuilder(URI.create(url.strip()))
          .timeout(TIMEOUT)
          .header("User-Agent", "gaveld");
    } catch (IllegalArgumentException quotesTheUrl) {
      throw new IOException("its URL is not a valid http or https URL");
    }
  }

  static void send(HttpRequest request) throws IOException, InterruptedException {
    HttpResponse<InputStream> response;
    try {
      response = CLIENT.send(request, HttpResponse.BodyHandlers.ofInputStream());
    } catch (HttpTimeoutException e) {
      throw new IOException("no answer within " + Times.words(TIMEOUT), e);
    } catch (ConnectException e) {
      throw new IOException("cannot connect", e);
    } catch (SSLException e) {
      throw new IOException(
          "TLS failed; is the server's certificate trusted, and for its name?", e);
    } catch (IOException | IllegalArgumentException e) {
      throw new IOException("no valid HTTP answer", e);
    }
    // The body is never read, so an endless one costs nothing.
    response.body().close();
    if (response.statusCode() / 100 != 2) {
      throw new IOException("the server answered " + response.statusCode());
    }
  }
}

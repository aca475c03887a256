package io.gavel.server.serve.alert;

import io.gavel.v1.WebhookSink;
import java.io.IOException;
import java.net.http.HttpRequest;
import java.nio.file.Path;

/** Posts each message as JSON. */
final class WebhookSender implements Sink {
  private final WebhookSink config;
  private final Path nodeDir;

  WebhookSender(WebhookSink config, Path nodeDir) {
    this.config = config;
    this.nodeDir = nodeDir;
  }

  @Override
  public void check() throws IOException {
    request();
  }

  @Override
  public void send(AlarmMessage message) throws IOException, InterruptedException {
    HttpRequests.send(request().POST(HttpRequest.BodyPublishers.ofString(message.json())).build());
  }

  private HttpRequest.Builder request() throws IOException {
    String url =
        config.getUrlFile().isEmpty()
            ? config.getUrl()
            : SinkSecret.read(nodeDir, config.getUrlFile());
    HttpRequest.Builder request =
        HttpRequests.request(url).header("Content-Type", "application/json");
    if (!config.getTokenFile().isEmpty()) {
      String token = SinkSecret.read(nodeDir, config.getTokenFile()).strip();
      if (!token.matches("\\p{Graph}+")) {
        throw new IOException(config.getTokenFile() + " must hold one word of printable ASCII");
      }
      request.header("Authorization", "Bearer " + token);
    }
    return request;
  }
}

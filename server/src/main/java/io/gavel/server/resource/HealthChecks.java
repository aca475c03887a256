package io.gavel.server.resource;

import io.gavel.server.protocol.PartTask;
import io.gavel.server.resource.PartLogs.Output;
import io.gavel.server.resource.linux.Exit;
import io.gavel.server.resource.linux.Launch;
import io.gavel.v1.HealthCheck;
import java.io.IOException;
import java.net.HttpURLConnection;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.Socket;
import java.net.URI;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/** Asks a process whether it is well: by a command, a TCP connection or an HTTP request. */
final class HealthChecks {
  private final Workshop workshop;

  HealthChecks(Workshop workshop) {
    this.workshop = workshop;
  }

  /** What is wrong, if anything. A part without a check is always well. */
  Optional<String> fault(PartTask task, Duration timeout) throws InterruptedException {
    HealthCheck check = task.part().getProcess().getHealth();
    int millis = (int) Math.min(Math.max(1, timeout.toMillis()), Integer.MAX_VALUE);
    try {
      if (check.getCommandCount() > 0) {
        run(task, check.getCommandList(), timeout);
      }
      if (!check.getTcp().isEmpty()) {
        connect(check.getTcp(), millis);
      }
      if (!check.getHttp().isEmpty()) {
        get(check.getHttp(), millis);
      }
      return Optional.empty();
    } catch (IOException e) {
      return Optional.of("health check failed: " + e.getMessage());
    }
  }

  private void run(PartTask task, List<String> command, Duration timeout)
      throws IOException, InterruptedException {
    Output output = workshop.logs().fromNow(task);
    Launch launch = ProcessSetup.of(task, workshop.environment()).launch(command, output.file());
    Exit exit = workshop.commands().run(launch, timeout);
    if (!exit.succeeded()) {
      throw new IOException(command.get(0) + " " + exit.text() + output.reason(List.of()));
    }
  }

  private static void connect(String address, int millis) throws IOException {
    int colon = address.lastIndexOf(':');
    try (Socket socket = new Socket(Proxy.NO_PROXY)) {
      String host = address.substring(0, Math.max(0, colon));
      socket.connect(
          new InetSocketAddress(host, Integer.parseInt(address.substring(colon + 1))), millis);
    } catch (IOException | IllegalArgumentException e) {
      throw new IOException("cannot connect to " + address + ": " + e.getMessage(), e);
    }
  }

  /** Messages leave the URL out, since its query may hold a key. */
  private static void get(String url, int millis) throws IOException {
    int status;
    try {
      if (!(URI.create(url).toURL().openConnection(Proxy.NO_PROXY)
          instanceof HttpURLConnection request)) {
        throw new IOException("the URL must begin with http:// or https://");
      }
      request.setConnectTimeout(millis);
      request.setReadTimeout(millis);
      request.setInstanceFollowRedirects(false);
      request.setRequestProperty("Connection", "close");
      try {
        status = request.getResponseCode();
      } finally {
        request.disconnect();
      }
    } catch (IllegalArgumentException e) {
      throw new IOException("the URL is malformed", e);
    } catch (IOException e) {
      throw new IOException("no HTTP answer: " + e.getMessage(), e);
    }
    if (status / 100 != 2) {
      throw new IOException("HTTP status " + status);
    }
  }
}

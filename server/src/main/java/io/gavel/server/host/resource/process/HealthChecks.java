package io.gavel.server.host.resource.process;

import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.driver.DriverContext;
import io.gavel.server.host.resource.driver.PartLogs.Output;
import io.gavel.server.host.resource.spawn.LaunchSpec;
import io.gavel.server.host.resource.spawn.ProcessExit;
import io.gavel.v1.HealthCheck;
import java.io.IOException;
import java.net.BindException;
import java.net.HttpURLConnection;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.Socket;
import java.net.URI;
import java.net.UnknownHostException;
import java.nio.channels.SocketChannel;
import java.time.Duration;
import java.util.List;
import java.util.regex.Pattern;

/** Asks a process whether it is well: by a command, a TCP connection or an HTTP request. */
final class HealthChecks {
  /** Java has no other sign of EMFILE, ENFILE, ENOBUFS and ENOMEM. */
  private static final Pattern SHORTAGE =
      Pattern.compile("Too many open files|No buffer space|Cannot allocate memory");

  private final DriverContext context;

  HealthChecks(DriverContext context) {
    this.context = context;
  }

  /** Unknown if the process was never asked. A part without a check is always well. */
  PartResult ask(PartTask task, Duration timeout) throws InterruptedException {
    HealthCheck check = task.part().getProcess().getHealth();
    int millis = (int) Math.min(Math.max(1, timeout.toMillis()), Integer.MAX_VALUE);
    try {
      if (check.getCommandCount() > 0) {
        return run(task, check.getCommandList(), timeout);
      }
      if (!check.getTcp().isEmpty()) {
        return connect(check.getTcp(), millis);
      }
      return check.getHttp().isEmpty() ? PartResult.OK : get(check.getHttp(), millis);
    } catch (IOException e) {
      return notRun(String.valueOf(e.getMessage()));
    }
  }

  private PartResult run(PartTask task, List<String> command, Duration timeout)
      throws IOException, InterruptedException {
    Output output = context.logs().fromNow(task);
    LaunchSpec launch = ProcessSetup.of(task, context.environment()).launch(command, output.file());
    ProcessExit exit = context.commands().run(launch, timeout);
    if (exit.succeeded()) {
      return PartResult.OK;
    }
    String text = command.get(0) + " " + exit.text() + output.reason(List.of());
    return exit.couldNotRun() || exit.lost() ? notRun(text) : failed(text);
  }

  private static PartResult connect(String address, int millis) {
    int colon = address.lastIndexOf(':');
    try (Socket socket = new Socket(Proxy.NO_PROXY)) {
      String host = address.substring(0, Math.max(0, colon));
      socket.connect(
          new InetSocketAddress(host, Integer.parseInt(address.substring(colon + 1))), millis);
      return PartResult.OK;
    } catch (IllegalArgumentException e) {
      return notRun(address + " is malformed");
    } catch (IOException e) {
      return unanswered("cannot connect to " + address, e);
    }
  }

  /** Messages leave the URL out, since its query may hold a key. */
  private static PartResult get(String url, int millis) {
    try {
      if (!(URI.create(url).toURL().openConnection(Proxy.NO_PROXY)
          instanceof HttpURLConnection request)) {
        return notRun("the URL must begin with http:// or https://");
      }
      request.setConnectTimeout(millis);
      request.setReadTimeout(millis);
      request.setInstanceFollowRedirects(false);
      request.setRequestProperty("Connection", "close");
      try {
        int status = request.getResponseCode();
        return status / 100 == 2 ? PartResult.OK : failed("HTTP status " + status);
      } finally {
        request.disconnect();
      }
    } catch (IllegalArgumentException e) {
      return notRun("the URL is malformed");
    } catch (IOException e) {
      return unanswered("no HTTP answer", e);
    }
  }

  /** The process is at fault only if this daemon was able to ask. */
  private static PartResult unanswered(String what, IOException cause) {
    if (cause instanceof UnknownHostException) {
      return notRun(what + ": the host's name does not resolve");
    }
    String text = what + ": " + cause.getMessage();
    if (cause instanceof BindException || SHORTAGE.matcher(text).find()) {
      return notRun(text);
    }
    try {
      // The words above are in the system's language.
      SocketChannel.open().close();
      return failed(text);
    } catch (IOException shortage) {
      return notRun(what + ": " + shortage.getMessage());
    }
  }

  private static PartResult failed(String why) {
    return PartResult.failed("health check failed: " + why);
  }

  private static PartResult notRun(String why) {
    return PartResult.unknown("its health check cannot run: " + why);
  }
}

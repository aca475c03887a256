package io.gavel.server.daemon;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.gavel.linux.UnixDatagram;
import io.gavel.server.runtime.Threads;
import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Tells systemd, if it started the daemon, that the daemon is ready. While a part starts or stops
 * it keeps asking for more time, so that gaveld's own stop timeout never cuts a part's short.
 */
final class SystemdNotifier implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(SystemdNotifier.class);
  private static final int INTERVAL_SECONDS = 5;

  /** From each request. systemd ignores it unless the daemon is stopping, and never shortens. */
  private static final Duration EXTENSION = Duration.ofMinutes(1);

  private final ScheduledExecutorService timer = Threads.timer("systemd-notify", 1);

  @SuppressWarnings("FutureReturnValueIgnored") // It logs its own failure.
  SystemdNotifier(BooleanSupplier partsChanging) {
    String socket = System.getenv("NOTIFY_SOCKET");
    if (socket == null) {
      return;
    }
    send(socket, "READY=1");
    timer.scheduleWithFixedDelay(
        () -> {
          if (partsChanging.getAsBoolean()) {
            send(socket, "EXTEND_TIMEOUT_USEC=" + TimeUnit.MICROSECONDS.convert(EXTENSION));
          }
        },
        INTERVAL_SECONDS,
        INTERVAL_SECONDS,
        TimeUnit.SECONDS);
  }

  private static void send(String socket, String message) {
    try {
      UnixDatagram.send(socket, message.getBytes(US_ASCII));
    } catch (IOException e) {
      LOG.warn("could not tell systemd {}: {}", message, e.getMessage());
    }
  }

  @Override
  public void close() {
    timer.shutdownNow();
  }
}

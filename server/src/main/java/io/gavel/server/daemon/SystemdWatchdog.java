package io.gavel.server.daemon;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.gavel.linux.UnixDatagram;
import io.gavel.server.runtime.Threads;
import java.io.IOException;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.LongSupplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Feeds the watchdog of gaveld's unit, as long as the event loop turns. systemd starts that
 * watchdog only once the daemon has said that it is ready.
 */
final class SystemdWatchdog implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(SystemdWatchdog.class);
  private static final int FEEDS_PER_TIMEOUT = 6;

  /** For closing down, when the loop has ended. */
  private static final Duration TO_EXIT = Duration.ofMinutes(3);

  private final ScheduledExecutorService timer = Threads.timer("systemd-watchdog", 1);
  private final String socket;
  private final long timeoutMicros;
  private final LongSupplier turns;
  private long seen = -1;

  /** Does nothing unless the environment asks for it. */
  SystemdWatchdog(Map<String, String> environment, LongSupplier turns) {
    this.turns = turns;
    socket = environment.getOrDefault("NOTIFY_SOCKET", "");
    String timeout = environment.getOrDefault("WATCHDOG_USEC", "");
    timeoutMicros = !socket.isEmpty() && timeout.matches("\\d{1,18}") ? Long.parseLong(timeout) : 0;
  }

  void start() {
    if (timeoutMicros >= FEEDS_PER_TIMEOUT) {
      var unused =
          timer.scheduleWithFixedDelay(
              this::feed, 0, timeoutMicros / FEEDS_PER_TIMEOUT, TimeUnit.MICROSECONDS);
    }
  }

  void feed() {
    long now = turns.getAsLong();
    if (now != seen) {
      seen = now;
      send("WATCHDOG=1");
    }
  }

  private void send(String message) {
    try {
      UnixDatagram.send(socket, message.getBytes(US_ASCII));
    } catch (IOException e) {
      LOG.warn("could not tell systemd {}: {}", message, e.getMessage());
    }
  }

  @Override
  public void close() {
    timer.shutdownNow();
    if (timeoutMicros > 0) {
      send("WATCHDOG_USEC=" + Math.max(timeoutMicros, TimeUnit.MICROSECONDS.convert(TO_EXIT)));
    }
  }
}

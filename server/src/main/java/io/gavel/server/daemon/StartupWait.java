package io.gavel.server.daemon;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.linux.Libc;
import io.gavel.linux.UnixDatagram;
import io.gavel.server.log.datadir.StorageException;
import io.gavel.server.runtime.ListenException;
import io.gavel.server.runtime.Threads;
import io.gavel.server.runtime.TroubleLog;
import io.gavel.site.CertificateDates;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Waits for what the daemon needs before it can start, and tells the log and systemd what that is.
 * The wait has no end of its own, since a node that gives up needs an operator. A signal ends it.
 */
final class StartupWait {
  private static final Logger LOG = LoggerFactory.getLogger(StartupWait.class);
  private static final Duration ROUND = Duration.ofSeconds(1);
  private static final Duration SLOW_ANSWER = Duration.ofSeconds(5);
  private static final Duration EXTENSION = Duration.ofMinutes(2);
  private static final Duration BETWEEN_FAILED_STARTS = Duration.ofSeconds(10);
  private static final String SUBJECT = "start";

  /** A signal has ended the wait. */
  static final class Stopped extends Exception {
    private static final long serialVersionUID = 1;
    final boolean restart;

    private Stopped(boolean restart) {
      this.restart = restart;
    }
  }

  private final @Nullable String systemd = System.getenv("NOTIFY_SOCKET");
  private final TroubleLog log = new TroubleLog(LOG, Duration.ZERO);
  private final LinkedBlockingQueue<Boolean> signals = new LinkedBlockingQueue<>(1);
  private String reason = "";

  /** Whether what kept the daemon from starting may end by itself, or be mended while it waits. */
  static boolean mayPass(Exception failure) {
    if (failure instanceof StorageException storage) {
      return storage.passing() && nativeCallsWork();
    }
    // A machine without a battery boots with a clock that is years off.
    return (failure instanceof ListenException listen && listen.late())
        || CertificateDates.outOfDate(failure);
  }

  /** JNA unpacks a file, and never tries again. After a full disk has foiled it, a new JVM must. */
  private static boolean nativeCallsWork() {
    try {
      Libc.get();
      return true;
    } catch (IOException e) {
      return false;
    }
  }

  /** From any thread. A start that need not wait goes on, and the event loop ends the daemon. */
  void stop(boolean restart) {
    var unused = signals.offer(restart);
  }

  /**
   * Returns once the machine has the address. A name server may be slow, so another thread asks.
   */
  void until(OwnAddress address) throws IOException, Stopped, InterruptedException {
    while (true) {
      FutureTask<Optional<String>> look = new FutureTask<>(address::obstacle);
      Threads.daemon("own-address", look).start();
      Optional<String> obstacle = outcome(look, address.endpoint().host());
      if (obstacle.isEmpty()) {
        return;
      }
      pause(obstacle.get());
    }
  }

  /** Says why the daemon cannot start yet, and returns when it is time for the next try. */
  void pause(String why) throws Stopped, InterruptedException {
    reason = why;
    log.met(SUBJECT, "waiting to start: " + why);
    tellSystemd(
        "STATUS=Waiting to start: %s\nEXTEND_TIMEOUT_USEC=%d"
            .formatted(why.replace('\n', ' '), TimeUnit.MICROSECONDS.convert(EXTENSION)));
    Boolean restart = signals.poll(ROUND.toMillis(), TimeUnit.MILLISECONDS);
    if (restart != null) {
      LOG.info("stopped while waiting to start");
      throw new Stopped(restart);
    }
  }

  /** The daemon has all that it needs. */
  void over() {
    if (!reason.isEmpty()) {
      reason = "";
      log.over(SUBJECT, "the wait is over: this node has what it needs to start");
      tellSystemd("STATUS=");
    }
  }

  /**
   * The daemon is about to exit without having started. The unit restarts it at once and without
   * limit, as a crash needs; this keeps a lasting mistake from using up a processor.
   */
  void failed(String why) {
    if (systemd != null) {
      tellSystemd("STATUS=Cannot start: " + why.replace('\n', ' '));
      try {
        var unused = signals.poll(BETWEEN_FAILED_STARTS.toMillis(), TimeUnit.MILLISECONDS);
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
      }
    }
  }

  private Optional<String> outcome(FutureTask<Optional<String>> look, String host)
      throws IOException, Stopped, InterruptedException {
    Duration patience = reason.isEmpty() ? SLOW_ANSWER : ROUND.dividedBy(4);
    while (true) {
      try {
        return look.get(patience.toMillis(), TimeUnit.MILLISECONDS);
      } catch (TimeoutException e) {
        patience = Duration.ZERO;
        pause(
            reason.isEmpty() ? "looking for " + host + " is slow; check the name server" : reason);
      } catch (ExecutionException e) {
        if (e.getCause() instanceof IOException mistake) {
          throw mistake;
        }
        throw new IllegalStateException(e);
      }
    }
  }

  private void tellSystemd(String message) {
    if (systemd != null) {
      try {
        UnixDatagram.send(systemd, message.getBytes(UTF_8));
      } catch (IOException e) {
        log.met("systemd", "could not tell systemd why gaveld has not started: " + e.getMessage());
      }
    }
  }
}

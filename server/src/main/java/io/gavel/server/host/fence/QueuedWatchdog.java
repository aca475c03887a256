package io.gavel.server.host.fence;

import io.gavel.server.runtime.Threads;
import io.gavel.v1.WatchdogConfig;
import java.io.IOException;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Works the watchdog on a thread of its own, in the order of the calls, because a driver may wait
 * for a management controller. Only {@link #close} blocks.
 */
public final class QueuedWatchdog implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(QueuedWatchdog.class);
  private static final int PATIENCE_SECONDS = 20;

  private final LocalWatchdog watchdog = new LocalWatchdog();
  private final ExecutorService thread = Threads.pool("watchdog", 1, 64);
  private final AtomicBoolean feedWaits = new AtomicBoolean();

  /** Completes in a bounded time, with why the watchdog could not be armed or with nothing. */
  public CompletableFuture<Optional<String>> arm(WatchdogConfig config) {
    CompletableFuture<Optional<String>> problem = new CompletableFuture<>();
    submit(
        () -> {
          try {
            watchdog.arm(config);
            problem.complete(Optional.empty());
          } catch (IOException e) {
            problem.complete(Optional.of(String.valueOf(e.getMessage())));
          }
        });
    return problem.completeOnTimeout(
        Optional.of(config.getDevice() + " does not answer"), PATIENCE_SECONDS, TimeUnit.SECONDS);
  }

  /** At most one feed waits, so a slow device builds up no feeds that outlast the lease. */
  public void feed() {
    if (feedWaits.compareAndSet(false, true)) {
      boolean taken =
          submit(
              () -> {
                feedWaits.set(false);
                watchdog.feed();
              });
      if (!taken) {
        feedWaits.set(false);
      }
    }
  }

  public void disarm() {
    submit(watchdog::disarm);
  }

  /** Waits for what was asked, since a watchdog that is left armed resets the machine. */
  @Override
  public void close() {
    thread.shutdown();
    try {
      if (!thread.awaitTermination(PATIENCE_SECONDS, TimeUnit.SECONDS)) {
        LOG.error("the watchdog device does not answer, and may reset this machine");
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  private boolean submit(Runnable call) {
    try {
      thread.execute(call);
      return true;
    } catch (RejectedExecutionException e) {
      LOG.error("the watchdog device does not answer, and may reset this machine");
      return false;
    }
  }
}

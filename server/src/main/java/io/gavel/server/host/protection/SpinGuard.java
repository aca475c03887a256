package io.gavel.server.host.protection;

import io.gavel.linux.Libc;
import io.gavel.server.runtime.Threads;
import java.io.IOException;
import java.time.Duration;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps a daemon that spins, or is flooded with requests, from starving its machine. After a period
 * in which it has used more than half of the CPUs, it is an ordinary process for the next. So of
 * any two periods, there is one in which the others had half of the machine or an equal chance.
 *
 * <p>A daemon that is crowded out cannot use that much, and so keeps its priority.
 */
final class SpinGuard implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(SpinGuard.class);
  private static final Duration PERIOD = Duration.ofMillis(500);

  /** A start or a snapshot takes a few periods, and is not worth a line in the log. */
  private static final int PERIODS_TO_WARN = 60;

  private final CpuPriority priority;
  private final Libc libc;
  private final Thread thread = Threads.daemon("spin-guard", this::watch);

  SpinGuard(CpuPriority priority) throws IOException {
    this.priority = priority;
    libc = Libc.get();
  }

  void start() {
    thread.start();
  }

  private void watch() {
    long began = System.nanoTime();
    long usedBefore = cpuNanos();
    int greedyPeriods = 0;
    boolean settled = true;
    while (pause()) {
      long now = System.nanoTime();
      long used = cpuNanos();
      boolean greedy =
          2 * (used - usedBefore) > (now - began) * Runtime.getRuntime().availableProcessors();
      if (!settled || greedy != (greedyPeriods > 0)) {
        settled = change(greedy);
      }
      if (greedy && greedyPeriods == PERIODS_TO_WARN) {
        LOG.warn("gaveld uses more than half of the CPUs, so it runs at ordinary priority");
      } else if (!greedy && greedyPeriods > PERIODS_TO_WARN) {
        LOG.info("gaveld uses less CPU again, and has its priority back");
      }
      greedyPeriods = greedy ? Math.min(greedyPeriods, PERIODS_TO_WARN) + 1 : 0;
      began = now;
      usedBefore = used;
    }
  }

  /** Returns false if it has to be tried again. */
  private boolean change(boolean greedy) {
    try {
      if (greedy) {
        priority.lower();
      } else {
        priority.raise();
      }
      return true;
    } catch (IOException e) {
      LOG.debug("cannot change the daemon's priority: {}", e.getMessage());
      return false;
    } finally {
      priority.raiseThisThread();
    }
  }

  private long cpuNanos() {
    long[] time = new long[2];
    libc.clock_gettime(Libc.CLOCK_PROCESS_CPUTIME_ID, time);
    return time[0] * 1_000_000_000 + time[1];
  }

  private static boolean pause() {
    try {
      Thread.sleep(PERIOD.toMillis());
      return true;
    } catch (InterruptedException closed) {
      return false;
    }
  }

  @Override
  public void close() {
    thread.interrupt();
  }
}

package io.gavel.server.core.protocol;

import io.gavel.config.Timings;
import java.time.Duration;

/** How soon a hung disk or a stuck event loop is noticed. */
public final class StallTimes {
  /** How often the daemon looks. */
  public static final Duration TICK = Duration.ofMillis(200);

  /** A working disk can take a second over a write, however short the cluster's timeouts are. */
  private static final Duration LEAST_LIMIT = Duration.ofSeconds(2);

  private StallTimes() {}

  /** How long something may make no progress. */
  public static Duration limit(Timings timings) {
    Duration timeout = timings.failureTimeout();
    return timeout.compareTo(LEAST_LIMIT) > 0 ? timeout : LEAST_LIMIT;
  }

  /** Between the writes that try the disk. */
  public static Duration probePause(Timings timings) {
    return limit(timings).dividedBy(4);
  }
}

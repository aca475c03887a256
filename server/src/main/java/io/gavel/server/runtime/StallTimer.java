package io.gavel.server.runtime;

import io.gavel.server.core.protocol.StallTimes;
import java.time.Duration;

/**
 * Tells when something has made no progress for too long. It counts the looks that it is given, not
 * the time between them, so a pause or a shortage of CPU that hits the whole process is no stall.
 * For one thread, which looks every {@link StallTimes#TICK}.
 */
public final class StallTimer {
  private long seen;
  private long looks;

  /** {@code progress} is any number that changes when work gets done. */
  public boolean stalled(boolean workWaits, long progress, Duration limit) {
    looks = workWaits && progress == seen ? looks + 1 : 0;
    seen = progress;
    return StallTimes.TICK.multipliedBy(looks).compareTo(limit) >= 0;
  }
}

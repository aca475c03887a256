package io.gavel.server.core.protocol;

import java.time.Duration;

/** A point on one process's monotonic clock, in nanoseconds since that process started. */
public record Moment(long nanos) {
  /** Long before any real moment, and still safe to add to. */
  public static final Moment LONG_AGO = new Moment(Long.MIN_VALUE / 4);

  public static final Moment NEVER = new Moment(Long.MAX_VALUE / 4);

  public Moment plus(Duration duration) {
    return new Moment(nanos + duration.toNanos());
  }

  public Duration since(Moment earlier) {
    return Duration.ofNanos(nanos - earlier.nanos);
  }

  public boolean isBefore(Moment other) {
    return nanos < other.nanos;
  }

  public Moment earlier(Moment other) {
    return isBefore(other) ? this : other;
  }

  public Moment later(Moment other) {
    return isBefore(other) ? other : this;
  }
}

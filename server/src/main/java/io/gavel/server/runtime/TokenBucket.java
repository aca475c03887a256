package io.gavel.server.runtime;

import java.util.function.LongSupplier;

/** A token bucket that holds one second's worth. Thread-safe. */
public final class TokenBucket {
  private final int perSecond;
  private final LongSupplier nanoTime;
  private double tokens;
  private long filled;

  public TokenBucket(int perSecond, LongSupplier nanoTime) {
    this.perSecond = perSecond;
    this.nanoTime = nanoTime;
    tokens = perSecond;
    filled = nanoTime.getAsLong();
  }

  public synchronized boolean take() {
    long now = nanoTime.getAsLong();
    tokens = Math.min(perSecond, tokens + (now - filled) / 1e9 * perSecond);
    filled = now;
    if (tokens < 1) {
      return false;
    }
    tokens--;
    return true;
  }
}

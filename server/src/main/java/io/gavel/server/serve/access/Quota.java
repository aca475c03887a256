package io.gavel.server.serve.access;

import io.gavel.server.runtime.TokenBucket;
import io.grpc.Metadata;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import java.util.concurrent.Semaphore;

/**
 * How many calls of one kind may begin in a second and be open at once, and what they may hold.
 * Thread-safe.
 */
public final class Quota {
  private static final Metadata.Key<String> PUSHBACK =
      Metadata.Key.of("grpc-retry-pushback-ms", Metadata.ASCII_STRING_MARSHALLER);

  private static final long MAX_UNSENT_BYTES = 8 << 20;

  private final String what;
  private final int perSecond;
  private final int atOnce;
  private final boolean brief;
  private final TokenBucket rate;
  private final Semaphore open;
  private long unsent;

  /**
   * Makes an unused quota.
   *
   * @param brief the calls end by themselves, so a caller that finds no room should try again
   */
  Quota(String what, int perSecond, int atOnce, boolean brief) {
    this.what = what;
    this.perSecond = perSecond;
    this.atOnce = atOnce;
    this.brief = brief;
    rate = new TokenBucket(perSecond, System::nanoTime);
    open = new Semaphore(atOnce);
  }

  /** A refusal that tells clients to try again shortly. */
  public static StatusRuntimeException busy(String reason) {
    Metadata trailers = new Metadata();
    trailers.put(PUSHBACK, "100");
    return Status.RESOURCE_EXHAUSTED
        .withDescription(reason + "; try again")
        .asRuntimeException(trailers);
  }

  /** Takes a place, which {@link #leave} gives back, or throws the refusal. */
  void enter() {
    if (!rate.take()) {
      throw busy("a node takes " + perSecond + " " + what + " a second");
    }
    if (!open.tryAcquire()) {
      String reason = "a node takes " + atOnce + " " + what + " at once";
      throw brief
          ? busy(reason)
          : Status.RESOURCE_EXHAUSTED
              .withDescription(reason + "; close some")
              .asRuntimeException(new Metadata());
    }
  }

  /** Makes room for a reply until it is sent, or throws the refusal. Callers may be slow. */
  synchronized void hold(int replyBytes) {
    if (unsent >= MAX_UNSENT_BYTES) {
      throw busy("8 MiB of replies to " + what + " have yet to be read");
    }
    unsent += replyBytes;
  }

  synchronized void leave(int heldBytes) {
    unsent -= heldBytes;
    open.release();
  }
}

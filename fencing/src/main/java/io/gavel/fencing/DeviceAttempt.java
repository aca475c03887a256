package io.gavel.fencing;

import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;

/** One try with a device: when it must end, and the steps taken so far. Thread-safe. */
public final class DeviceAttempt {
  private final Duration timeout;
  private final long latest;
  private volatile long deadline;
  private final CountDownLatch cancelled;
  private final List<DeviceStep> steps = new CopyOnWriteArrayList<>();

  /** The work of a step. */
  @FunctionalInterface
  public interface Work {
    /** Returns the evidence. */
    String run() throws FenceException;
  }

  /** Begins an attempt that only {@link #cancel} or an interrupt ends early. */
  public DeviceAttempt(Duration timeout) {
    this(timeout, new CountDownLatch(1));
  }

  /** Begins an attempt that also ends when {@code cancelled} opens. */
  public DeviceAttempt(Duration timeout, CountDownLatch cancelled) {
    this(timeout, timeout, cancelled);
  }

  /** Begins an attempt that a slow device may stretch, but not beyond {@code longest} in all. */
  public DeviceAttempt(Duration timeout, Duration longest, CountDownLatch cancelled) {
    long now = System.nanoTime();
    this.timeout = timeout;
    this.deadline = now + timeout.toNanos();
    this.latest = now + Math.max(timeout.toNanos(), longest.toNanos());
    this.cancelled = cancelled;
  }

  public Duration timeout() {
    return timeout;
  }

  /** Like {@link #part}, but it may outlast this attempt by as much as that can be stretched. */
  public DeviceAttempt stretchedPart(Duration limit) {
    long left = Math.max(0, latest - System.nanoTime());
    return new DeviceAttempt(Duration.ofNanos(Math.min(limit.toNanos(), left)), cancelled);
  }

  /** The device has made progress, so the timeout begins again, as far as it can be stretched. */
  public void renew() {
    long now = System.nanoTime();
    deadline = now + Math.min(timeout.toNanos(), latest - now);
  }

  /** A share of this attempt's time, cancelled with it. Its steps are its own. */
  public DeviceAttempt part(Duration limit) {
    Duration remaining = remaining();
    return new DeviceAttempt(limit.compareTo(remaining) < 0 ? limit : remaining, cancelled);
  }

  public Duration remaining() {
    return isCancelled()
        ? Duration.ZERO
        : Duration.ofNanos(Math.max(0, deadline - System.nanoTime()));
  }

  public boolean isOver() {
    return remaining().isZero();
  }

  /** Drivers call this before they send anything, and while they wait. */
  public void proceed(String situation) throws FenceException {
    if (isOver()) {
      throw ended(situation);
    }
  }

  /** The failure of an attempt that is over, with how things stood. */
  public FenceException ended(String situation) {
    long millis = timeout.toMillis();
    String limit = millis % 1000 == 0 ? millis / 1000 + "s" : millis + "ms";
    return new FenceException(
        (isCancelled() ? "cancelled" : "timed out after " + limit) + ": " + situation);
  }

  /** Waits, but not beyond the end of the attempt. */
  public void pause(Duration time) {
    try {
      cancelled.await(Math.min(time.toNanos(), remaining().toNanos()), TimeUnit.NANOSECONDS);
    } catch (InterruptedException e) {
      cancel();
    }
  }

  /** An interrupt does the same, so that drivers can still clean up after themselves. */
  public void cancel() {
    cancelled.countDown();
  }

  /** Does the work and records how it went. */
  public void step(String action, Work work) throws FenceException {
    Instant began = Instant.now();
    long start = System.nanoTime();
    try {
      String evidence = work.run();
      steps.add(new DeviceStep(action, began, since(start), true, evidence));
    } catch (FenceException e) {
      steps.add(new DeviceStep(action, began, since(start), false, e.getMessage()));
      throw e;
    }
  }

  /** Does work whose failure is recorded but does not end the attempt. */
  public DeviceStep optionalStep(String action, Work work) {
    Instant began = Instant.now();
    long start = System.nanoTime();
    boolean succeeded = true;
    String evidence;
    try {
      evidence = work.run();
    } catch (FenceException e) {
      succeeded = false;
      evidence = e.getMessage();
    }
    DeviceStep step = new DeviceStep(action, began, since(start), succeeded, evidence);
    steps.add(step);
    return step;
  }

  public List<DeviceStep> steps() {
    return List.copyOf(steps);
  }

  private static Duration since(long start) {
    return Duration.ofNanos(System.nanoTime() - start);
  }

  private boolean isCancelled() {
    return cancelled.getCount() == 0;
  }
}

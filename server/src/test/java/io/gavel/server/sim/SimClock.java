package io.gavel.server.sim;

import java.util.PriorityQueue;

/** True time, and what is due. Things due at the same time happen in the order of asking. */
final class SimClock {
  static final long MILLI = 1_000_000;
  static final long SECOND = 1000 * MILLI;

  private record Due(long time, long order, Runnable task) implements Comparable<Due> {
    @Override
    public int compareTo(Due other) {
      return time != other.time ? Long.compare(time, other.time) : Long.compare(order, other.order);
    }
  }

  private final PriorityQueue<Due> queue = new PriorityQueue<>();
  private long now;
  private long asked;

  long now() {
    return now;
  }

  void after(long delay, Runnable task) {
    queue.add(new Due(now + Math.max(0, delay), asked++, task));
  }

  void runUntil(long end) {
    while (!queue.isEmpty() && queue.peek().time() <= end) {
      Due due = queue.remove();
      now = due.time();
      due.task().run();
    }
    now = end;
  }
}

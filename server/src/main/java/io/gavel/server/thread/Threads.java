package io.gavel.server.thread;

import java.time.Duration;
import java.util.concurrent.ThreadFactory;

/** Named threads that do not keep the process alive. */
public final class Threads {
  private Threads() {}

  /** The thread is not started yet. */
  public static Thread daemon(String name, Runnable task) {
    Thread thread = new Thread(task, name);
    thread.setDaemon(true);
    return thread;
  }

  public static ThreadFactory daemons(String name) {
    return task -> daemon(name, task);
  }

  /** Waits for the thread's end, but no longer than the limit. An interrupt is kept. */
  public static void await(Thread thread, Duration limit) {
    try {
      thread.join(Math.max(1, limit.toMillis()));
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }
}

package io.gavel.server.runtime;

import java.time.Duration;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.ThreadPoolExecutor;

/** Makes the daemon's threads and pools. Each is named, and none keeps the process alive. */
public final class Threads {
  private Threads() {}

  /** The thread is not started yet. Its start waits in the background if the system has no room. */
  public static Thread daemon(String name, Runnable task) {
    Thread thread = new PatientThread(name, task);
    thread.setDaemon(true);
    return thread;
  }

  public static ThreadFactory daemons(String name) {
    return task -> daemon(name, task);
  }

  /** What failed a future, without the wrapping of a later stage. */
  public static Throwable cause(Throwable failure) {
    return failure instanceof CompletionException && failure.getCause() != null
        ? failure.getCause()
        : failure;
  }

  /** A pool that has one thread while it is idle. It refuses what its queue cannot hold. */
  public static ThreadPoolExecutor pool(String name, int threads, int queue) {
    return ElasticPool.withQueue(threads, queue, impatient(name));
  }

  /** A pool in which nothing waits: a task begins at once or is refused. */
  public static ThreadPoolExecutor poolWithoutQueue(String name, int threads) {
    return ElasticPool.withoutQueue(threads, impatient(name));
  }

  /** A pool has to learn that a thread cannot start, to give the task to another. */
  private static ThreadFactory impatient(String name) {
    return task -> {
      Thread thread = new Thread(task, name);
      thread.setDaemon(true);
      return thread;
    };
  }

  /** A pool for work that is due later. A cancelled task leaves its queue at once. */
  public static ScheduledThreadPoolExecutor timer(String name, int threads) {
    ScheduledThreadPoolExecutor timer = new ScheduledThreadPoolExecutor(threads, daemons(name));
    timer.setRemoveOnCancelPolicy(true);
    timer.prestartAllCoreThreads();
    return timer;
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

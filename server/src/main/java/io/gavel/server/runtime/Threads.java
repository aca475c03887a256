package io.gavel.server.runtime;

import java.time.Duration;
import java.util.concurrent.CompletionException;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.SynchronousQueue;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;

/** Makes the daemon's threads and pools. Each is named, and none keeps the process alive. */
public final class Threads {
  private static final long IDLE_SECONDS = 15;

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

  /** What failed a future, without the wrapping of a later stage. */
  public static Throwable cause(Throwable failure) {
    return failure instanceof CompletionException && failure.getCause() != null
        ? failure.getCause()
        : failure;
  }

  /** A pool whose threads exist only while there is work. It refuses what its queue cannot hold. */
  public static ThreadPoolExecutor pool(String name, int threads, int queue) {
    ThreadPoolExecutor pool =
        new ThreadPoolExecutor(
            threads,
            threads,
            IDLE_SECONDS,
            TimeUnit.SECONDS,
            new LinkedBlockingQueue<>(queue),
            daemons(name));
    pool.allowCoreThreadTimeOut(true);
    return pool;
  }

  /** A pool in which nothing waits: a task begins at once or is refused. */
  public static ThreadPoolExecutor poolWithoutQueue(String name, int threads) {
    return new ThreadPoolExecutor(
        0, threads, IDLE_SECONDS, TimeUnit.SECONDS, new SynchronousQueue<>(), daemons(name));
  }

  /** A pool for work that is due later. A cancelled task leaves its queue at once. */
  public static ScheduledThreadPoolExecutor timer(String name, int threads) {
    ScheduledThreadPoolExecutor timer = new ScheduledThreadPoolExecutor(threads, daemons(name));
    timer.setRemoveOnCancelPolicy(true);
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

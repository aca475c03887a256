package io.gavel.server.runtime;

import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.SynchronousQueue;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * A pool that grows with its work and shrinks to one thread. That one does all the work while the
 * system refuses new threads, as in a fork storm.
 */
final class ElasticPool extends ThreadPoolExecutor {
  private static final long IDLE_SECONDS = 15;

  private ElasticPool(int core, int most, BlockingQueue<Runnable> queue, ThreadFactory factory) {
    super(core, most, IDLE_SECONDS, TimeUnit.SECONDS, queue, factory);
  }

  static ElasticPool withQueue(int threads, int queue, ThreadFactory factory) {
    ElasticPool pool = new ElasticPool(threads, threads, new KeepsOneThread(queue), factory);
    pool.allowCoreThreadTimeOut(true);
    return pool.started();
  }

  static ElasticPool withoutQueue(int threads, ThreadFactory factory) {
    return new ElasticPool(1, threads, new SynchronousQueue<>(), factory).started();
  }

  private ElasticPool started() {
    try {
      prestartCoreThread();
    } catch (OutOfMemoryError ignored) {
      // Each task tries again.
    }
    return this;
  }

  @Override
  public void execute(Runnable task) {
    try {
      super.execute(task);
    } catch (OutOfMemoryError noThread) {
      // A full heap ends the JVM instead. A pool with no thread at all has queued the task already.
      remove(task);
      if (getPoolSize() == 0 || !getQueue().offer(task)) {
        getRejectedExecutionHandler().rejectedExecution(task, this);
      }
    }
  }

  /** A pool's thread ends when its wait for work times out, and here one never does. */
  private static final class KeepsOneThread extends LinkedBlockingQueue<Runnable> {
    private static final long serialVersionUID = 1L;

    private transient @Nullable Thread kept;

    KeepsOneThread(int capacity) {
      super(capacity);
    }

    @Override
    public @Nullable Runnable poll(long timeout, TimeUnit unit) throws InterruptedException {
      return keeps(Thread.currentThread()) ? take() : super.poll(timeout, unit);
    }

    private synchronized boolean keeps(Thread thread) {
      if (kept == null || !kept.isAlive()) {
        kept = thread;
      }
      return thread.equals(kept);
    }
  }
}

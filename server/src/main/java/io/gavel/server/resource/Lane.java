package io.gavel.server.resource;

import io.gavel.server.protocol.PartResult;
import io.gavel.server.thread.Threads;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;

/** A bounded pool for one kind of operation. It has no threads while it is idle. */
final class Lane implements AutoCloseable {
  /** A resource has one operation under way at most, so this is more than can be asked for. */
  private static final int MAX_WAITING = 20_000;

  private static final PartResult CLOSED = PartResult.failed("the daemon is shutting down");

  private final ThreadPoolExecutor pool;
  private final ScheduledExecutorService timer;

  Lane(String name, int threads, ScheduledExecutorService timer) {
    this.timer = timer;
    pool =
        new ThreadPoolExecutor(
            threads,
            threads,
            15,
            TimeUnit.SECONDS,
            new LinkedBlockingQueue<>(MAX_WAITING),
            Threads.daemons(name));
    pool.allowCoreThreadTimeOut(true);
  }

  /**
   * Runs an operation when a thread is free.
   *
   * @param limit from when it begins. Drivers keep their own timeouts; this one is for a thread
   *     that is stuck in the kernel, as on a dead file server
   */
  CompletableFuture<PartResult> submit(Supplier<PartResult> operation, Duration limit) {
    CompletableFuture<PartResult> result = new CompletableFuture<>();
    try {
      pool.execute(() -> run(operation, limit, result));
    } catch (RejectedExecutionException e) {
      result.complete(pool.isShutdown() ? CLOSED : PartResult.failed("too many operations wait"));
    }
    return result;
  }

  private void run(
      Supplier<PartResult> operation, Duration limit, CompletableFuture<PartResult> result) {
    try {
      if (!pool.isShutdown()) {
        PartResult stuck =
            PartResult.failed("no answer from the system in " + limit.toSeconds() + "s");
        Future<?> backstop =
            timer.schedule(() -> result.complete(stuck), limit.toMillis(), TimeUnit.MILLISECONDS);
        result.complete(operation.get());
        backstop.cancel(false);
      }
    } catch (RejectedExecutionException e) {
      result.complete(CLOSED);
    } finally {
      result.complete(pool.isShutdown() ? CLOSED : PartResult.failed("internal error"));
    }
  }

  /** Drops what waits, and lets what has begun go on. */
  @Override
  public void close() {
    pool.shutdown();
  }
}

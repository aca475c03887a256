package io.gavel.server.host.resource;

import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.runtime.Threads;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Function;

/** A bounded pool for one kind of operation. It has one thread while it is idle. */
final class BoundedPool implements AutoCloseable {
  /** A resource has one operation under way at most, so this is more than can be asked for. */
  private static final int MAX_WAITING = 20_000;

  private static final String CLOSED = "the daemon is shutting down";

  /** An operation. */
  interface Work {
    /** Calls {@code allow} to replace its limit with one that counts from then. */
    PartResult run(Consumer<Duration> allow);
  }

  private final ThreadPoolExecutor pool;
  private final ScheduledExecutorService timer;

  BoundedPool(String name, int threads, ScheduledExecutorService timer) {
    this.timer = timer;
    pool = Threads.pool(name, threads, MAX_WAITING);
  }

  /**
   * Runs an operation when a thread is free.
   *
   * @param limit from when it begins. Drivers keep their own timeouts; this one is for a thread
   *     that is stuck in the kernel, as on a dead file server
   * @param notDone gives the result, from the reason, if the operation is not carried out
   */
  CompletableFuture<PartResult> submit(
      Work work, Duration limit, Function<String, PartResult> notDone) {
    CompletableFuture<PartResult> result = new CompletableFuture<>();
    try {
      pool.execute(() -> run(work, limit, notDone, result));
    } catch (RejectedExecutionException e) {
      result.complete(notDone.apply(pool.isShutdown() ? CLOSED : "too many operations wait"));
    }
    return result;
  }

  private void run(
      Work work,
      Duration limit,
      Function<String, PartResult> notDone,
      CompletableFuture<PartResult> result) {
    Backstop backstop = new Backstop(result);
    try {
      if (!pool.isShutdown()) {
        backstop.accept(limit);
        result.complete(work.run(backstop));
      }
    } catch (RejectedExecutionException e) {
      result.complete(notDone.apply(CLOSED));
    } finally {
      backstop.cancel();
      if (!result.isDone()) {
        result.complete(notDone.apply(pool.isShutdown() ? CLOSED : "internal error"));
      }
    }
  }

  /** Fails an operation that outlasts the limit that it was given last. */
  private final class Backstop implements Consumer<Duration> {
    private final CompletableFuture<PartResult> result;
    private Future<?> pending = CompletableFuture.completedFuture(false);

    Backstop(CompletableFuture<PartResult> result) {
      this.result = result;
    }

    @Override
    public void accept(Duration limit) {
      cancel();
      PartResult stuck =
          PartResult.failed("no answer from the system in " + limit.toSeconds() + "s");
      pending =
          timer.schedule(() -> result.complete(stuck), limit.toMillis(), TimeUnit.MILLISECONDS);
    }

    void cancel() {
      pending.cancel(false);
    }
  }

  /** Drops what waits, and lets what has begun go on. */
  @Override
  public void close() {
    pool.shutdown();
  }
}

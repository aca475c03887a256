package io.gavel.server.log.transport;

import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/** Work that is bounded in time and in how much of it may wait. */
public final class BoundedFutures {
  private BoundedFutures() {}

  /** Fails with this message unless the future completes in time. Leaves the original alone. */
  public static <T> CompletableFuture<T> within(
      Duration limit, String message, CompletableFuture<T> future) {
    return future
        .copy()
        .orTimeout(limit.toNanos(), TimeUnit.NANOSECONDS)
        .exceptionallyCompose(
            e ->
                CompletableFuture.failedFuture(
                    e instanceof TimeoutException ? new TimeoutException(message) : e));
  }

  /** Begins a step on the executor. Whatever goes wrong fails the future. */
  public static <T> CompletableFuture<T> begin(
      Executor executor, Callable<CompletableFuture<T>> step) {
    CompletableFuture<Void> turn = new CompletableFuture<>();
    CompletableFuture<T> result = turn.thenCompose(now -> attempt(step));
    try {
      executor.execute(() -> turn.complete(null));
      return result;
    } catch (RejectedExecutionException e) {
      return refused("the replica is overloaded or closed");
    }
  }

  public static <T> CompletableFuture<T> attempt(Callable<CompletableFuture<T>> step) {
    try {
      return step.call();
    } catch (Exception e) {
      return CompletableFuture.failedFuture(e);
    }
  }

  public static <T> CompletableFuture<T> refused(String reason) {
    return CompletableFuture.failedFuture(new IOException(reason));
  }
}

package io.gavel.server.runtime;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class ElasticPoolTest {
  /** Starts so many threads, and then fails as the JVM does. */
  private static ThreadFactory allowing(int threads) {
    AtomicInteger left = new AtomicInteger(threads);
    return task ->
        new Thread(task) {
          @Override
          public synchronized void start() {
            if (left.getAndDecrement() <= 0) {
              throw new OutOfMemoryError("unable to create native thread");
            }
            super.start();
          }
        };
  }

  @Test
  void oneThreadDoesEachTaskOnceWhenNoOtherCanStart() throws InterruptedException {
    ElasticPool pool = ElasticPool.withQueue(8, 100, allowing(1));
    pool.setKeepAliveTime(1, TimeUnit.NANOSECONDS);
    List<Integer> done = new CopyOnWriteArrayList<>();

    for (int i = 0; i < 50; i++) {
      int number = i;
      CompletableFuture.runAsync(() -> done.add(number), pool)
          .orTimeout(60, TimeUnit.SECONDS)
          .join();
    }

    pool.shutdown();
    assertThat(pool.awaitTermination(60, TimeUnit.SECONDS)).isTrue();
    assertThat(done).isEqualTo(IntStream.range(0, 50).boxed().toList());
  }

  @Test
  void aPoolWithoutAnyThreadRefusesItsWork() {
    for (ElasticPool pool :
        List.of(
            ElasticPool.withQueue(8, 100, allowing(0)), ElasticPool.withoutQueue(8, allowing(0)))) {
      assertThatThrownBy(() -> pool.execute(() -> {}))
          .isInstanceOf(RejectedExecutionException.class);
      assertThat(pool.getQueue()).isEmpty();
    }
  }
}

package io.gavel.server.serve.alert;

import io.gavel.server.runtime.Threads;
import io.gavel.site.SiteException;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One sink's queue, and the thread that loads the sink and delivers to it in order. */
final class SinkQueue {
  private static final Logger LOG = LoggerFactory.getLogger(SinkQueue.class);

  /**
   * How hard it tries.
   *
   * @param firstPause before the second try; it doubles each time
   * @param lifetime after which a waiting message is given up
   * @param checkEvery how often a sink with nothing to send is checked
   */
  record Bounds(
      int waiting, int tries, Duration firstPause, Duration lifetime, Duration checkEvery) {
    static final Bounds STANDARD =
        new Bounds(10_000, 6, Duration.ofSeconds(1), Duration.ofMinutes(2), Duration.ofSeconds(5));
  }

  /** Makes the sink, on the queue's thread. */
  interface Loader {
    Sink load() throws IOException;
  }

  private record Waiting(AlarmMessage message, long sinceNanos) {}

  private final String name;
  private final Loader loader;
  private final Bounds bounds;
  private final ConfigAlarm alarm;
  private final BlockingQueue<Optional<Waiting>> queue;
  private final AtomicInteger dropped = new AtomicInteger();
  private final CountDownLatch finishing = new CountDownLatch(1);
  private final Thread thread;
  private @Nullable Sink sink;

  SinkQueue(String name, Loader loader, Bounds bounds, ConfigAlarm alarm) {
    this.name = name;
    this.loader = loader;
    this.bounds = bounds;
    this.alarm = alarm;
    queue = new LinkedBlockingQueue<>(bounds.waiting());
    thread = Threads.daemon("sink-" + name, this::run);
    thread.start();
  }

  /** Never blocks. A full queue loses its oldest message. */
  void add(AlarmMessage message) {
    while (!queue.offer(Optional.of(new Waiting(message, System.nanoTime())))) {
      queue.poll();
      dropped.incrementAndGet();
    }
  }

  /** From now on each waiting message gets one more try, and then the thread ends. */
  void finish() {
    finishing.countDown();
    if (!queue.offer(Optional.empty())) {
      LOG.debug("sink {} has a full queue, so its thread needs no waking", name);
    }
  }

  /** Waits for that end, and then abandons what is left. */
  void close(Duration patience) {
    Threads.await(thread, patience);
    thread.interrupt();
  }

  /** For a sink that is no longer configured: it is told nothing more. */
  void discard() {
    alarm.withdraw();
    finishing.countDown();
    thread.interrupt();
  }

  private void run() {
    try {
      check();
      while (finishing.getCount() > 0 || !queue.isEmpty()) {
        Optional<Waiting> next = queue.poll(bounds.checkEvery().toMillis(), TimeUnit.MILLISECONDS);
        if (next == null) {
          check();
        } else if (next.isPresent()) {
          deliver(next.get());
        }
        if (dropped.get() > 0 && queue.isEmpty()) {
          LOG.warn("sink {} fell behind, and {} alarms were dropped", name, dropped.getAndSet(0));
        }
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  private void check() {
    try {
      loaded();
    } catch (IOException e) {
      LOG.debug("sink {} cannot be loaded", name);
    }
  }

  private Sink loaded() throws IOException {
    try {
      if (sink == null) {
        sink = loader.load();
      }
      sink.check();
      alarm.clear();
      return sink;
    } catch (IOException | RuntimeException | LinkageError e) {
      String reason = e instanceof IOException io ? SiteException.reason(io) : e.toString();
      alarm.raise(reason);
      throw new IOException(reason, e);
    }
  }

  private void deliver(Waiting waiting) throws InterruptedException {
    Duration pause = bounds.firstPause();
    for (int tried = 1;
        System.nanoTime() - waiting.sinceNanos < bounds.lifetime.toNanos();
        tried++) {
      boolean last = tried >= bounds.tries() || finishing.getCount() == 0;
      try {
        loaded().send(waiting.message());
        return;
      } catch (IOException | RuntimeException e) {
        if (last) {
          String reason = e instanceof IOException ? e.getMessage() : e.getClass().getName();
          LOG.warn("sink {} did not get \"{}\": {}", name, waiting.message().text(), reason);
          return;
        }
      }
      if (!finishing.await(pause.toMillis(), TimeUnit.MILLISECONDS)) {
        pause = pause.multipliedBy(2);
      }
    }
    dropped.incrementAndGet();
  }
}

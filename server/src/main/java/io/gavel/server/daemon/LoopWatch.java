package io.gavel.server.daemon;

import io.gavel.server.core.protocol.StallTimes;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.state.Times;
import io.gavel.server.log.replica.Replica;
import io.gavel.server.runtime.StallTimer;
import io.gavel.server.runtime.Threads;
import io.gavel.v1.Alarm;
import java.time.Duration;
import java.util.Arrays;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Notices an event loop that no longer turns. Raft's threads would keep such a node the leader for
 * ever, so this hands the role on. The node answers no pings, and the next manager fences it.
 */
final class LoopWatch implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(LoopWatch.class);

  private final ScheduledExecutorService thread = Threads.timer("loop-watch", 1);

  /** The loop may be stuck in a lock that sending an alarm needs. */
  private final ThreadPoolExecutor announcer = Threads.pool("loop-alarm", 1, 16);

  private final StallTimer timer = new StallTimer();
  private final Thread loopThread = Thread.currentThread();
  private final Alarm alarm;
  private final EventLoop loop;
  private final Replica replica;
  private final Consumer<Alarm> sinks;
  private CompletableFuture<Void> handOver = CompletableFuture.completedFuture(null);
  private boolean stuck;

  /** To be made on the thread that is about to run the loop. */
  LoopWatch(String node, EventLoop loop, Replica replica, Consumer<Alarm> sinks) {
    this.alarm =
        Alarms.stalled(node, "the event loop of " + node + " is stuck").toBuilder()
            .setReporter(node)
            .build();
    this.loop = loop;
    this.replica = replica;
    this.sinks = sinks;
    announcer.setRejectedExecutionHandler(new ThreadPoolExecutor.DiscardOldestPolicy());
  }

  void start() {
    long tick = StallTimes.TICK.toMillis();
    var unused = thread.scheduleWithFixedDelay(this::look, tick, tick, TimeUnit.MILLISECONDS);
  }

  private void look() {
    Duration limit = StallTimes.limit(replica.clusterTimings()).plus(EventLoop.LONGEST_SLEEP);
    if (timer.stalled(true, loop.turns(), limit) != stuck) {
      stuck = !stuck;
      announce();
    }
    if (stuck && handOver.isDone() && replica.view().leading()) {
      handOver = replica.handOverToAnyone();
    }
  }

  private void announce() {
    Alarm news =
        alarm.toBuilder()
            .setCleared(!stuck)
            .setSince(Times.timestamp(System.currentTimeMillis()))
            .build();
    loop.markStuck(stuck ? news : null);
    if (stuck) {
      LOG.error(
          "{}; please report this: {}",
          alarm.getText(),
          Arrays.toString(loopThread.getStackTrace()));
    } else {
      LOG.info("the event loop turns again");
    }
    announcer.execute(() -> sinks.accept(news));
  }

  @Override
  public void close() {
    thread.shutdownNow();
    announcer.shutdown();
  }
}

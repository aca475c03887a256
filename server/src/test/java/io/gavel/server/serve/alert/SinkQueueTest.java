package io.gavel.server.serve.alert;

import static io.gavel.server.runtime.Loopback.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.state.TestState;
import io.gavel.server.runtime.Loopback;
import io.gavel.server.runtime.TestClusterAccess;
import io.gavel.v1.Alarm;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.CountDownLatch;
import org.junit.jupiter.api.Test;

class SinkQueueTest {
  private static final Duration BRIEF = Duration.ofMillis(1);
  private static final Duration LONG = Duration.ofHours(1);

  private final TestClusterAccess cluster = new TestClusterAccess(TestState.of(""));
  private final List<Long> tried = new CopyOnWriteArrayList<>();
  private final CountDownLatch answer = new CountDownLatch(1);
  private volatile boolean broken;

  /** Its sink hangs on revision 0 until it may answer, and always fails on revision 1. */
  private SinkQueue sinkQueue(Duration pause, Duration lifetime) {
    Sink sink =
        new Sink() {
          @Override
          public void check() throws IOException {
            if (broken) {
              throw new IOException("its file is missing");
            }
          }

          @Override
          public void send(AlarmMessage message) throws IOException, InterruptedException {
            tried.add(message.revision());
            if (message.revision() == 0) {
              answer.await();
            } else if (message.revision() == 1) {
              throw new IOException("refused");
            }
          }
        };
    SinkQueue.Bounds bounds = new SinkQueue.Bounds(4, 3, pause, lifetime, BRIEF);
    return new SinkQueue("noc", () -> sink, bounds, new ConfigAlarm(cluster, "sinks.noc"));
  }

  private static void add(SinkQueue sinkQueue, long... revisions) {
    for (long revision : revisions) {
      sinkQueue.add(
          new AlarmMessage("c", "n1", Alarm.getDefaultInstance(), Instant.EPOCH, revision, false));
    }
  }

  private static void flush(SinkQueue sinkQueue) {
    sinkQueue.finish();
    sinkQueue.close(Loopback.PATIENCE);
  }

  @Test
  void aMessageIsTriedABoundedNumberOfTimesAndThenTheNextGoes() {
    SinkQueue sinkQueue = sinkQueue(BRIEF, LONG);
    add(sinkQueue, 1, 2);

    eventually(() -> assertThat(tried).containsExactly(1L, 1L, 1L, 2L));
    flush(sinkQueue);
  }

  @Test
  void aHungSinkBlocksNoSenderAndKeepsTheNewest() {
    SinkQueue sinkQueue = sinkQueue(BRIEF, LONG);
    add(sinkQueue, 0);
    eventually(() -> assertThat(tried).hasSize(1));

    add(sinkQueue, 2, 3, 4, 5, 6, 7);
    answer.countDown();
    flush(sinkQueue);

    assertThat(tried).containsExactly(0L, 4L, 5L, 6L, 7L);
  }

  @Test
  void aMessageThatHasWaitedTooLongIsGivenUp() {
    SinkQueue sinkQueue = sinkQueue(BRIEF, Duration.ZERO);
    add(sinkQueue, 2);
    flush(sinkQueue);

    assertThat(tried).isEmpty();
  }

  @Test
  void finishingCutsAPauseShortAndSendsWhatWaits() {
    SinkQueue sinkQueue = sinkQueue(LONG, LONG);
    add(sinkQueue, 1, 2);
    eventually(() -> assertThat(tried).hasSize(1));

    flush(sinkQueue);

    assertThat(tried).endsWith(2L);
  }

  @Test
  void aSinkThatCannotBeLoadedIsAnAlarmUntilItIsMendedOrRemoved() {
    broken = true;
    SinkQueue sinkQueue = sinkQueue(BRIEF, LONG);
    eventually(() -> assertThat(cluster.ownAlarms).containsKey("sinks.noc"));
    assertThat(cluster.ownAlarms.get("sinks.noc").getText())
        .isEqualTo("n1 cannot load sinks.noc: its file is missing");

    broken = false;
    eventually(() -> assertThat(cluster.ownAlarms).isEmpty());
    broken = true;
    eventually(() -> assertThat(cluster.ownAlarms).isNotEmpty());
    sinkQueue.discard();
    assertThat(cluster.ownAlarms).isEmpty();
  }
}

package io.gavel.server.alert;

import static io.gavel.server.cluster.Loopback.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.cluster.LedgerCluster;
import io.gavel.server.cluster.Loopback;
import io.gavel.server.state.Ledger;
import io.gavel.v1.Alarm;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.CountDownLatch;
import org.junit.jupiter.api.Test;

class OutboxTest {
  private static final Duration BRIEF = Duration.ofMillis(1);
  private static final Duration LONG = Duration.ofHours(1);

  private final LedgerCluster cluster = new LedgerCluster(Ledger.of(""));
  private final List<Long> tried = new CopyOnWriteArrayList<>();
  private final CountDownLatch answer = new CountDownLatch(1);
  private volatile boolean broken;

  /** Its sink hangs on revision 0 until it may answer, and always fails on revision 1. */
  private Outbox outbox(Duration pause, Duration lifetime) {
    Sink sink =
        new Sink() {
          @Override
          public void check() throws IOException {
            if (broken) {
              throw new IOException("its file is missing");
            }
          }

          @Override
          public void send(Message message) throws IOException, InterruptedException {
            tried.add(message.revision());
            if (message.revision() == 0) {
              answer.await();
            } else if (message.revision() == 1) {
              throw new IOException("refused");
            }
          }
        };
    Outbox.Bounds bounds = new Outbox.Bounds(4, 3, pause, lifetime, BRIEF);
    return new Outbox("noc", () -> sink, bounds, new ConfigAlarm(cluster, "sinks.noc"));
  }

  private static void add(Outbox outbox, long... revisions) {
    for (long revision : revisions) {
      outbox.add(
          new Message("c", "n1", Alarm.getDefaultInstance(), Instant.EPOCH, revision, false));
    }
  }

  private static void flush(Outbox outbox) {
    outbox.finish();
    outbox.close(Loopback.PATIENCE);
  }

  @Test
  void aMessageIsTriedABoundedNumberOfTimesAndThenTheNextGoes() {
    Outbox outbox = outbox(BRIEF, LONG);
    add(outbox, 1, 2);

    eventually(() -> assertThat(tried).containsExactly(1L, 1L, 1L, 2L));
    flush(outbox);
  }

  @Test
  void aHungSinkBlocksNoSenderAndKeepsTheNewest() {
    Outbox outbox = outbox(BRIEF, LONG);
    add(outbox, 0);
    eventually(() -> assertThat(tried).hasSize(1));

    add(outbox, 2, 3, 4, 5, 6, 7);
    answer.countDown();
    flush(outbox);

    assertThat(tried).containsExactly(0L, 4L, 5L, 6L, 7L);
  }

  @Test
  void aMessageThatHasWaitedTooLongIsGivenUp() {
    Outbox outbox = outbox(BRIEF, Duration.ZERO);
    add(outbox, 2);
    flush(outbox);

    assertThat(tried).isEmpty();
  }

  @Test
  void finishingCutsAPauseShortAndSendsWhatWaits() {
    Outbox outbox = outbox(LONG, LONG);
    add(outbox, 1, 2);
    eventually(() -> assertThat(tried).hasSize(1));

    flush(outbox);

    assertThat(tried).endsWith(2L);
  }

  @Test
  void aSinkThatCannotBeLoadedIsAnAlarmUntilItIsMendedOrRemoved() {
    broken = true;
    Outbox outbox = outbox(BRIEF, LONG);
    eventually(() -> assertThat(cluster.ownAlarms).containsKey("sinks.noc"));
    assertThat(cluster.ownAlarms.get("sinks.noc").getText())
        .isEqualTo("n1 cannot load sinks.noc: its file is missing");

    broken = false;
    eventually(() -> assertThat(cluster.ownAlarms).isEmpty());
    broken = true;
    eventually(() -> assertThat(cluster.ownAlarms).isNotEmpty());
    outbox.discard();
    assertThat(cluster.ownAlarms).isEmpty();
  }
}

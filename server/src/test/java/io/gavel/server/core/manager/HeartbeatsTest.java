package io.gavel.server.core.manager;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.protocol.Heartbeat;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.protocol.ThisDaemon;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.TestState;
import java.time.Duration;
import java.util.Optional;
import org.junit.jupiter.api.Test;

/** The manager's sequence begins just short of wrapping, so every case crosses that point. */
class HeartbeatsTest {
  private static final long TERM = 5;
  private static final Duration INTERVAL = Duration.ofMillis(200);

  private final ReplicatedState state = TestState.of("").state;
  private final StepContext context =
      new StepContext(
          new ThisDaemon(
              "n1", "n1~1", "test", 0, Long.MAX_VALUE - 1, Optional.empty(), state.settings()));
  private final Heartbeats heartbeats;

  HeartbeatsTest() {
    context.begin(new Moment(0), 0);
    context.applied(state);
    heartbeats = new Heartbeats(context, TERM);
    heartbeats.follow(state);
  }

  @Test
  void aRepeatedOrOlderAnswerIsNoSignOfLife() {
    ping(3);
    long answered = heartbeats.sequence() - 1;
    assertThat(silenceAfter(TERM, answered)).isZero();
    ping(1);

    assertThat(silenceAfter(TERM, answered)).isEqualTo(INTERVAL);
    assertThat(silenceAfter(TERM, answered - 1)).isEqualTo(INTERVAL);
    assertThat(silenceAfter(TERM, answered + 1)).isZero();
  }

  @Test
  void norIsOneToAnotherManagerOrToAPingThatWasNeverSent() {
    ping(3);
    assertThat(silenceAfter(TERM - 1, heartbeats.sequence())).isPositive();
    assertThat(silenceAfter(TERM, heartbeats.sequence() + 1)).isPositive();
  }

  @Test
  void norIsOneToAPingFromBeforeTheFailureTimeout() {
    ping(20);
    assertThat(silenceAfter(TERM, heartbeats.sequence() - 16)).isPositive();
    assertThat(silenceAfter(TERM, heartbeats.sequence() - 15)).isZero();
  }

  private void ping(int times) {
    for (int i = 0; i < times; i++) {
      context.begin(context.now().plus(INTERVAL), 0);
      heartbeats.step(1);
    }
  }

  private Duration silenceAfter(long term, long sequence) {
    heartbeats.answered("main", new Heartbeat(true, "n2", "n1", term, sequence, 1, true, 0, 0));
    return heartbeats.liveness("n2").orElseThrow().silence();
  }
}

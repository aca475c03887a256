package io.gavel.server.manager;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.protocol.Heartbeat;
import io.gavel.server.protocol.Moment;
import io.gavel.server.protocol.Self;
import io.gavel.server.protocol.Turn;
import io.gavel.server.state.ClusterState;
import io.gavel.server.state.Ledger;
import java.time.Duration;
import java.util.Optional;
import org.junit.jupiter.api.Test;

/** The manager's sequence begins just short of wrapping, so every case crosses that point. */
class RollTest {
  private static final long TERM = 5;
  private static final Duration INTERVAL = Duration.ofMillis(200);

  private final ClusterState state = Ledger.of("").state;
  private final Turn turn =
      new Turn(
          new Self(
              "n1", "n1~1", "test", 0, Long.MAX_VALUE - 1, Optional.empty(), state.settings()));
  private final Roll roll;

  RollTest() {
    turn.begin(new Moment(0), 0);
    turn.applied(state);
    roll = new Roll(turn, TERM);
    roll.follow(state);
  }

  @Test
  void aRepeatedOrOlderAnswerIsNoSignOfLife() {
    ping(3);
    long answered = roll.sequence() - 1;
    assertThat(silenceAfter(TERM, answered)).isZero();
    ping(1);

    assertThat(silenceAfter(TERM, answered)).isEqualTo(INTERVAL);
    assertThat(silenceAfter(TERM, answered - 1)).isEqualTo(INTERVAL);
    assertThat(silenceAfter(TERM, answered + 1)).isZero();
  }

  @Test
  void norIsOneToAnotherManagerOrToAPingThatWasNeverSent() {
    ping(3);
    assertThat(silenceAfter(TERM - 1, roll.sequence())).isPositive();
    assertThat(silenceAfter(TERM, roll.sequence() + 1)).isPositive();
  }

  @Test
  void norIsOneToAPingFromBeforeTheFailureTimeout() {
    ping(20);
    assertThat(silenceAfter(TERM, roll.sequence() - 16)).isPositive();
    assertThat(silenceAfter(TERM, roll.sequence() - 15)).isZero();
  }

  private void ping(int times) {
    for (int i = 0; i < times; i++) {
      turn.begin(turn.now().plus(INTERVAL), 0);
      roll.step(1);
    }
  }

  private Duration silenceAfter(long term, long sequence) {
    roll.answered("main", new Heartbeat(true, "n2", "n1", term, sequence, 1, true, 0, 0));
    return roll.contact("n2").orElseThrow().silence();
  }
}

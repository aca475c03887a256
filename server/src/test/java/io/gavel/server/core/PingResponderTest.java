package io.gavel.server.core;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Heartbeat;
import io.gavel.server.core.protocol.Input;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.ThisDaemon;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.TestState;
import java.util.List;
import java.util.Optional;
import org.junit.jupiter.api.Test;

class PingResponderTest {
  private final Decider decider = started(TestState.of("").state);

  @Test
  void aRepeatedOrOlderPingGetsNoAnswer() {
    assertThat(answers("main", 1, 7)).isTrue();
    assertThat(answers("main", 1, 7)).isFalse();
    assertThat(answers("main", 1, 6)).isFalse();
    assertThat(answers("main", 1, 8)).isTrue();
  }

  @Test
  void theSamePingIsAnsweredOnceOnEachPath() {
    assertThat(answers("main", 1, 7)).isTrue();
    assertThat(answers("backup", 1, 7)).isTrue();
    assertThat(answers("backup", 1, 7)).isFalse();
  }

  @Test
  void theSequenceMayWrap() {
    assertThat(answers("main", 1, Long.MAX_VALUE)).isTrue();
    assertThat(answers("main", 1, Long.MIN_VALUE)).isTrue();
    assertThat(answers("main", 1, Long.MAX_VALUE)).isFalse();
  }

  @Test
  void aNewTermBeginsANewSequenceAndEndsTheOld() {
    assertThat(answers("main", 1, 700)).isTrue();
    assertThat(answers("main", 2, 5)).isTrue();
    assertThat(answers("main", 1, 701)).isFalse();
  }

  @Test
  void aDaemonThatHasJustStartedKnowsAnEarlierTermFromItsLog() {
    assertThat(answers("main", 0, 7)).isFalse();
  }

  private boolean answers(String path, long term, long sequence) {
    Heartbeat ping = new Heartbeat(false, "n1", "n2", term, sequence, 1, true, 0, 0);
    return decider.step(new Moment(1), 0, List.of(new Input.Heard(path, ping))).stream()
        .anyMatch(Action.Send.class::isInstance);
  }

  private static Decider started(ReplicatedState state) {
    Decider decider =
        new Decider(new ThisDaemon("n2", "n2~1", "test", 0, 1, Optional.empty(), state.settings()));
    decider.step(new Moment(0), 0, List.of(new Input.Applied(state)));
    return decider;
  }
}

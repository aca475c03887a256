package io.gavel.server.core;

import static io.gavel.server.core.protocol.Heartbeat.UNSTATED;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Heartbeat;
import io.gavel.server.core.protocol.Input;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.ThisDaemon;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.TestState;
import java.util.List;
import java.util.Optional;
import org.junit.jupiter.api.Test;

/** The node is n2, in a cluster that has been recovered once. n9 was lost. */
class GenerationFilterTest {
  private final TestState ledger = TestState.of("");
  private Decider decider = started(ledger.state, ledger.peers());
  private long sequence;

  @Test
  void anEarlierGenerationIsToldSoAndItsTermCountsForNothing() {
    assertThat(ping("n3", 90, 0)).containsExactly(answer("n3", 0, 0));
    assertThat(ping("n1", 5, 1)).containsExactly(answer("n1", 5, sequence));
  }

  @Test
  void aLaterGenerationMakesTheNodeStandDownOnce() {
    assertThat(ping("n1", 5, 2)).containsExactly(new Action.StandDown("n1"));
    assertThat(ping("n1", 5, 2)).isEmpty();
  }

  @Test
  void theFirstReleaseIsAnsweredUnlessTheRecoveryRemovedItsNode() {
    assertThat(ping("n9", 90, UNSTATED)).isEmpty();
    assertThat(ping("n1", 5, UNSTATED)).containsExactly(answer("n1", 5, sequence));
  }

  @Test
  void aNodeThatWaitsToJoinIsNotDeafenedByALostManagerOfTheFirstRelease() {
    decider = started(ReplicatedState.EMPTY, PeerSet.EMPTY);
    ping("n9", 90, UNSTATED);
    assertThat(ping("n1", 5, UNSTATED)).containsExactly(answer("n1", 5, sequence));
    ping("n9", 90, UNSTATED);
    assertThat(ping("n1", 5, 1)).containsExactly(answer("n1", 5, sequence));
  }

  @Test
  void aNodeWithoutALogFollowsTheLatestGenerationThatCalls() {
    decider = started(ReplicatedState.EMPTY, PeerSet.EMPTY);
    assertThat(ping("n9", 90, 1)).hasSize(1);
    assertThat(ping("n1", 5, 2))
        .containsExactly(
            new Action.Send("main", new Heartbeat(true, "n2", "n1", 5, sequence, 0, false, 0, 2)));
    assertThat(ping("n9", 90, 1)).isEmpty();
  }

  private List<Action> ping(String from, long term, long generation) {
    Heartbeat ping = new Heartbeat(false, from, "n2", term, ++sequence, 1, true, 0, generation);
    return decider.step(new Moment(1), 0, List.of(new Input.Heard("main", ping)));
  }

  private static Action answer(String to, long term, long sequence) {
    return new Action.Send("main", new Heartbeat(true, "n2", to, term, sequence, 0, false, 0, 1));
  }

  private Decider started(ReplicatedState state, PeerSet peers) {
    String replica = ledger.state.members().get("n2").getReplicaId();
    Decider started =
        new Decider(
            new ThisDaemon("n2", replica, "test", 0, 1, Optional.empty(), ledger.state.settings()));
    RaftView view = new RaftView(0, "", false, peers, false, 1);
    started.step(new Moment(0), 0, List.of(new Input.Applied(state), new Input.RaftChanged(view)));
    return started;
  }
}

package io.gavel.server.core.view;

import static io.gavel.server.core.state.TestState.node;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.ByManager;
import io.gavel.internal.Entry;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.TestState;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.NodeState;
import io.gavel.v1.NodeStatus;
import io.gavel.v1.Quorum;
import io.gavel.v1.ResourceState;
import java.util.List;
import org.junit.jupiter.api.Test;

class StatusViewTest {
  private final TestState ledger =
      TestState.of(
              node("n1", "") + node("n2", "") + node("n3", "") + node("n4", ""),
              TestState.resource("db", "prefer: 'n2'"))
          .settle();
  private final RaftView raft = new RaftView(1, "n1", false, ledger.peers(), false);

  @Test
  void theManagerOfFourHasTwoVotes() {
    ClusterStatus status = status(false);

    assertThat(status.getNodesList()).extracting(NodeStatus::getVotes).containsExactly(2, 1, 1, 1);
    assertThat(status.getQuorum())
        .isEqualTo(
            Quorum.newBuilder()
                .setQuorate(true)
                .setVotes(5)
                .setNeeded(3)
                .setTotal(5)
                .setCastingVote("n1")
                .build());
  }

  @Test
  void saysSoWhileTheCastingVoteIsStillWithTheOldManager() {
    ledger.apply(
        Entry.newBuilder()
            .setManager(ByManager.newBuilder().setNode("n3").setTerm(2))
            .addRecords(TestState.record("take_office {}")),
        2);

    assertThat(status(false).getQuorum().getCastingVote()).isEqualTo("n1");
    assertThat(status(false).getQuorum().getPendingChange())
        .isEqualTo("the casting vote is moving to n3");
  }

  @Test
  void aResourceOnAnUnfencedNodeIsBlocked() {
    ledger.beginFence("n2");
    ledger.endFence("n2", false);

    ClusterStatus status = status(false);

    assertThat(status.getState()).isEqualTo(io.gavel.v1.ClusterState.CLUSTER_STATE_DISABLED);
    assertThat(status.getNodes(1).getState()).isEqualTo(NodeState.NODE_STATE_FENCE_FAILED);
    assertThat(status.getResources(0).getState()).isEqualTo(ResourceState.RESOURCE_STATE_BLOCKED);
    assertThat(status.getQuorum().getVotes()).isEqualTo(4);
  }

  @Test
  void aLastViewNamesNoManagerAndIsNotQuorate() {
    ClusterStatus status = status(true);

    assertThat(status.getStale()).isTrue();
    assertThat(status.getManager()).isEmpty();
    assertThat(status.getQuorum().getQuorate()).isFalse();
    assertThat(status.getResources(0).getOwner()).isEqualTo("n2");
  }

  private ClusterStatus status(boolean stale) {
    return StatusView.of(ledger.state, raft, "n3", stale, List.of());
  }
}

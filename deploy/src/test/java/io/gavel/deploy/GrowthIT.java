package io.gavel.deploy;

import static io.gavel.deploy.LocalCluster.statusOf;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.deploy.ServiceJournal.Writer;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.NodeState;
import io.gavel.v1.NodeStatus;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;

class GrowthIT {
  @Test
  void theCastingVoteComesAndGoesWithTheNodeCountAndNoResourceRestarts() throws IOException {
    try (LocalCluster cluster = new LocalCluster("growth", 3, "")) {
      cluster.powerOn();
      Writer writer = cluster.journal().nextWriter();
      assertVotes(cluster, 3, 3);

      LocalNode n4 = add(cluster);
      assertVotes(cluster, 4, 5);
      cluster.gavel("manager", "move", n4.name()).succeeded();
      assertThat(assertVotes(cluster, 4, 5).getManager()).isEqualTo(n4.name());

      LocalNode n5 = add(cluster);
      assertVotes(cluster, 5, 5);
      cluster.gavel("node", "remove", n5.name(), "--yes").succeeded();
      assertVotes(cluster, 4, 5);
      cluster.gavel("node", "remove", n4.name(), "--yes").succeeded();
      assertVotes(cluster, 3, 3);

      cluster.journal().nextWriter();
      assertThat(cluster.journal().writers()).containsExactly(writer);
      assertThat(cluster.nodes()).noneMatch(LocalNode::askedToPowerOff);
    }
  }

  private static LocalNode add(LocalCluster cluster) throws IOException {
    LocalNode node = cluster.newNode();
    Path file = Files.writeString(cluster.dir().resolve("grown.yaml"), cluster.yaml());
    cluster
        .gavel("node", "add", node.name(), "--file", file, "--out", node.folder(), "--no-wait")
        .succeeded();
    node.start();
    cluster.await("it to join", s -> statusOf(s, node).getState() == NodeState.NODE_STATE_ONLINE);
    return node;
  }

  private static ClusterStatus assertVotes(LocalCluster cluster, int nodes, int votes) {
    ClusterStatus status = cluster.awaitSettled();
    assertThat(status.getNodesList()).hasSize(nodes);
    assertThat(status.getQuorum().getTotal()).isEqualTo(votes);
    assertThat(status.getQuorum().getNeeded()).isEqualTo(votes / 2 + 1);
    String casting = nodes == votes ? "" : status.getManager();
    assertThat(status.getQuorum().getCastingVote()).isEqualTo(casting);
    for (NodeStatus node : status.getNodesList()) {
      assertThat(node.getVotes()).isEqualTo(node.getName().equals(casting) ? 2 : 1);
    }
    return status;
  }
}

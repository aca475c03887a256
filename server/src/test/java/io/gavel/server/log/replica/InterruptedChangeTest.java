package io.gavel.server.log.replica;

import static io.gavel.server.log.replica.LoopbackGroup.peers;
import static io.gavel.server.log.replica.LoopbackGroup.soon;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.log.datadir.DataDirectory;
import io.gavel.server.log.replica.LoopbackGroup.Node;
import io.gavel.server.log.store.LogSegment;
import io.gavel.server.log.store.PeerStorage;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.apache.ratis.proto.RaftProtos.LogEntryProto;
import org.apache.ratis.proto.RaftProtos.RaftConfigurationProto;
import org.apache.ratis.protocol.RaftGroupId;
import org.apache.ratis.server.protocol.TermIndex;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Every node stopped while the configuration was joint. */
class InterruptedChangeTest {
  @TempDir Path dir;

  @Test
  void theNodeThatIsLeavingStillVotesAndTheNewLeaderCommitsOnBothSidesFirst() throws Exception {
    try (LoopbackGroup group = new LoopbackGroup(dir, 3)) {
      Node stays = group.node(1);
      Node leaves = group.node(2);
      RaftConfigurationProto.Builder joint = RaftConfigurationProto.newBuilder();
      joint.addPeers(RatisPeers.toRatis(stays.voter()).getRaftPeerProto());
      for (Node node : List.of(stays, leaves, group.node(3))) {
        joint.addOldPeers(RatisPeers.toRatis(node.voter()).getRaftPeerProto());
      }
      for (Node node : List.of(stays, leaves)) {
        store(node, joint.build());
        node.start();
      }

      soon().until(() -> stays.replica.view().leading() && !stays.replica.view().changing());

      assertThat(stays.replica.view().peers()).isEqualTo(peers(stays.voter()));
      assertThat(configurations(stays).get(0).getOldPeersCount()).isEqualTo(3);
      assertThat(configurations(leaves).get(0).getOldPeersCount()).isEqualTo(3);

      // Having no leader and no place in the new configuration, its Ratis closes itself.
      soon().until(() -> !leaves.replica.view().quorate());
      group.reconfigure(stays, stays.voter(), leaves.voter(), stays.newVote());
      soon().until(() -> leaves.replica.view().leader().equals(stays.name));
    }
  }

  private static void store(Node node, RaftConfigurationProto configuration) throws IOException {
    try (DataDirectory data = DataDirectory.open(node.folder)) {
      PeerStorage storage =
          new PeerStorage(node.name, data.raftDir(), RaftGroupId.valueOf(node.folder.clusterId()));
      storage.format(1);
      storage
          .snapshots()
          .write(
              TermIndex.valueOf(1, 1),
              LogEntryProto.newBuilder()
                  .setTerm(1)
                  .setIndex(1)
                  .setConfigurationEntry(configuration)
                  .build(),
              ReplicatedState.EMPTY.toSnapshot());
      data.relabel(label -> label.setInUse(true));
    }
  }

  private static List<RaftConfigurationProto> configurations(Node node) throws IOException {
    List<RaftConfigurationProto> found = new ArrayList<>();
    for (LogSegment segment : LogSegment.list(node.raft("current"))) {
      segment.read().entries().stream()
          .filter(LogEntryProto::hasConfigurationEntry)
          .forEach(entry -> found.add(entry.getConfigurationEntry()));
    }
    return found;
  }
}

package io.gavel.server.log.replica;

import static io.gavel.server.log.replica.LoopbackGroup.peers;
import static io.gavel.server.log.replica.LoopbackGroup.raiseTo;
import static io.gavel.server.log.replica.LoopbackGroup.retry;
import static io.gavel.server.log.replica.LoopbackGroup.soon;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.log.replica.LoopbackGroup.Node;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ReconfigurationTest {
  @TempDir Path dir;

  @Test
  void growsFromOneNodeToFiveAndBack() throws Exception {
    try (LoopbackGroup group = new LoopbackGroup(dir, 1).found()) {
      Node n1 = group.node(1);
      Peer[] voters = new Peer[5];
      voters[0] = n1.voter();
      for (int count = 2; count <= 5; count++) {
        voters[count - 1] = group.add(count).start().voter();
        group.reconfigure(n1, withVote(n1, voters, count));
        group.awaitApplied(group.commit(), group.running());
      }
      for (int count = 4; count >= 1; count--) {
        group.reconfigure(n1, withVote(n1, voters, count));
        Node removed = group.node(count + 1);
        soon().until(() -> !removed.replica.view().quorate());
        group.commit();
      }
      soon().until(() -> n1.votes().isEmpty());
      assertThat(group.running()).allMatch(node -> node.failure == null);
    }
  }

  @Test
  void aDeadNewPeerFailsOnTimeUnderLoadAndChangesNothing() throws Exception {
    try (LoopbackGroup group = new LoopbackGroup(dir, 1).found()) {
      Node n1 = group.node(1);
      Node n2 = group.add(2);
      PeerSet before = n1.replica.view().peers();

      CompletableFuture<Void> change =
          n1.replica.reconfigure(before, peers(n1.voter(), n2.voter(), n1.newVote()));
      soon().until(() -> group.commit() > 0 && change.isDone());

      assertThatThrownBy(change::get).hasMessageContaining("NOPROGRESS");
      assertThat(n1.replica.view().peers()).isEqualTo(before);
      soon().until(() -> n1.votes().isEmpty());

      group.reconfigure(n1, n1.voter(), n2.start().voter(), n1.newVote());
      group.awaitApplied(group.commit(), List.of(n2));
      assertThatThrownBy(() -> n1.replica.reconfigure(before, before).get())
          .hasMessageContaining("has changed");
    }
  }

  @Test
  void aNewListenerReadsAndHoldsUpNoChangeWhileItIsDown() throws Exception {
    try (LoopbackGroup group = new LoopbackGroup(dir, 1).found()) {
      Node n1 = group.node(1);
      Node worker = group.add(2).start();
      group.reconfigure(n1, n1.voter(), worker.listener());
      long token = group.commit();
      assertThat(retry(worker.replica::read).header().getLastToken()).isEqualTo(token);

      group.split(worker);
      soon().until(() -> !worker.replica.view().quorate());
      Node other = group.add(3).start();
      n1.replica
          .reconfigure(
              n1.replica.view().peers(), peers(n1.voter(), worker.listener(), other.listener()))
          .get();
      group.heal();
      group.awaitApplied(group.commit(), group.running());

      group.reconfigure(n1, n1.voter(), worker.voter(), other.voter());
      group.reconfigure(worker, n1.listener(), worker.voter(), other.voter(), worker.newVote());
      group.awaitApplied(group.commit(), group.running());

      group.reconfigure(worker, worker.voter(), other.voter(), worker.newVote());
      soon().until(() -> !n1.replica.view().quorate());
    }
  }

  @Test
  void aVoterThatWasRemovedWhileDownIsAddedAgainWithItsOldStorage() throws Exception {
    try (LoopbackGroup group = new LoopbackGroup(dir, 3).found()) {
      Node n1 = group.node(1);
      Node n2 = group.node(2);
      Node n3 = group.node(3);
      group.awaitApplied(group.commit(), group.running());
      n3.stop();
      group.reconfigure(n1, n1.voter(), n2.voter(), n1.newVote());
      n2.stop();
      group.reconfigure(n1, n1.voter());
      long token = group.commit();

      n3.start();
      assertThat(n3.replica.view().quorate()).isFalse();
      group.reconfigure(n1, n1.voter(), n3.voter(), n1.newVote());
      n2.start();
      group.reconfigure(n1, n1.voter(), n2.voter(), n3.voter());
      group.awaitApplied(token, group.running());

      group.split(n1);
      soon().until(() -> !n1.replica.view().leading());
      assertThat(group.commit(raiseTo(token + 1)).getRefusal()).isEmpty();
    }
  }

  @Test
  void aRetiredNodeHelpsToCommitItsOwnRemoval() throws Exception {
    try (LoopbackGroup group = new LoopbackGroup(dir, 2).found()) {
      Node n1 = group.node(1);
      Node n2 = group.node(2);
      group.reconfigure(n2, n1.voter(), n2.voter(), n2.newVote());
      group.retired.add(n2.name);

      group.reconfigure(n1, n1.voter());

      group.commit();
    }
  }

  private static Peer[] withVote(Node manager, Peer[] voters, int count) {
    Peer[] peers = Arrays.copyOf(voters, count | 1);
    if (count % 2 == 0) {
      peers[count] = manager.newVote();
    }
    return peers;
  }
}

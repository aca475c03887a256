package io.gavel.server.log.replica;

import static io.gavel.server.log.replica.LoopbackGroup.soon;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.quorum.Peer;
import io.gavel.server.log.replica.LoopbackGroup.Node;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The only possible leader joined while a voter that it needs was down. See StaleVoterTest.md. */
class StaleVoterTest {
  @TempDir Path dir;

  @Test
  void aVoterElectsANodeThatWasAddedOrPutInAnothersPlaceWhileItWasDown() throws Exception {
    try (LoopbackGroup group = new LoopbackGroup(dir, 2).found()) {
      Node n1 = group.node(1);
      Node stale = group.node(2);
      group.reconfigure(n1, n1.voter(), stale.voter(), n1.newVote());
      group.awaitApplied(group.commit(), group.running());
      stale.stop();
      Node added = group.add(3).start();
      group.reconfigure(n1, n1.voter(), stale.voter(), added.voter());
      expectElection(group, added, stale);

      stale.stop();
      n1.start();
      Node replacement = group.add(4).start();
      group.reconfigure(added, replacement.voter(), stale.voter(), added.voter());
      expectElection(group, replacement, stale);
    }
  }

  @Test
  void aVoterElectsACastingVoteThatItHasNeverHeardOf() throws Exception {
    try (LoopbackGroup group = new LoopbackGroup(dir, 3).found()) {
      Node host = group.node(1);
      Node n2 = group.node(2);
      Node stale = group.node(3);
      group.awaitApplied(group.commit(), group.running());
      stale.stop();
      Peer vote = host.newVote();
      group.reconfigure(host, host.voter(), n2.voter(), stale.voter(), vote);
      // With its host made a listener, the vote is the only peer left that has the whole log.
      group.reconfigure(n2, host.listener(), n2.voter(), stale.voter(), vote);
      long token = group.commit();
      n2.stop();

      stale.start();

      soon().until(() -> stale.replica.view().leading());
      assertThat(stale.token()).isEqualTo(token);
    }
  }

  private static void expectElection(LoopbackGroup group, Node candidate, Node stale)
      throws Exception {
    long token = group.commit();
    group.awaitApplied(token, List.of(candidate));
    group.stop(group.others(candidate));

    stale.start();

    group.awaitApplied(token, List.of(stale));
    group.awaitApplied(group.commit(), List.of(candidate, stale));
  }
}

package io.gavel.server.log.replica;

import static io.gavel.server.log.replica.LoopbackGroup.raiseTo;
import static io.gavel.server.log.replica.LoopbackGroup.soon;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.log.replica.LoopbackGroup.Node;
import io.gavel.server.log.store.LogSegment;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Four nodes. Each test begins with n1 as the leader, holding the casting vote. */
class CastingVoteTest {
  private static LoopbackGroup group;
  private static Node n1;
  private static Node n2;
  private static Node n3;
  private static Node n4;
  private Peer vote;

  @BeforeAll
  static void found(@TempDir Path dir) throws Exception {
    group = new LoopbackGroup(dir, 4).found();
    n1 = group.node(1);
    n2 = group.node(2);
    n3 = group.node(3);
    n4 = group.node(4);
  }

  @BeforeEach
  void giveTheVoteToN1() {
    group.heal();
    vote = takeVote(n1);
    group.awaitApplied(group.commit(), group.running());
  }

  @AfterAll
  static void stop() {
    group.close();
  }

  @Test
  void inAnEvenSplitOnlyTheHalfWithTheVoteCommits() {
    expectOnlyHalfCommits(List.of(n1, n2), List.of(n3, n4));

    group.heal();
    takeVote(n3);
    expectOnlyHalfCommits(List.of(n3, n4), List.of(n1, n2));
  }

  @Test
  void theVoteSurvivesARestartOfItsHost() throws Exception {
    group.split(n1, n2);
    n1.stop();
    soon().until(() -> !n2.replica.view().quorate());
    n1.start();
    group.awaitApplied(group.commit(), List.of(n1, n2));
    assertThat(n2.replica.view().peers().castingVote()).contains(vote);
  }

  @Test
  void aSuccessorTakesTheVoteFromADeadHostWhichDeletesItOnItsReturn() throws Exception {
    n1.stop();
    takeVote(n2);
    group.split(n4);
    group.awaitApplied(group.commit(), List.of(n2, n3));
    assertThat(n1.votes()).isNotEmpty();

    n1.start();
    soon().until(() -> n1.votes().isEmpty());
  }

  @Test
  void aDeposedHostWithAnEntryOfItsOwnLearnsThatTheVoteHasMoved() throws Exception {
    soon()
        .until(
            () -> {
              group.heal();
              group.awaitApplied(group.commit(), group.running());
              group.lead(n1);
              return leaveAnEntryOnN1Alone();
            });
    n1.stop();
    group.heal();
    takeVote(n2);
    long token = group.commit();

    n1.start();
    group.awaitApplied(token, List.of(n1));

    assertThat(n1.replica.view().peers()).isEqualTo(n2.replica.view().peers());
    soon().until(() -> n1.votes().isEmpty());
  }

  @Test
  void aVoteThatWinsAnElectionHandsOver() {
    // With its host made a listener, the vote can have a longer log than any node that is left.
    group.reconfigure(n2, n1.listener(), n2.voter(), n3.voter(), n4.listener(), vote);
    group.awaitApplied(group.commit(), group.running());
    group.split(n3);
    long token = group.commit();
    long term = n2.replica.view().term();
    group.split(n2);
    n1.refused.remove(n3.name);
    n3.refused.remove(n1.name);

    soon().until(() -> n3.replica.view().leading());

    assertThat(n3.replica.view().term()).isGreaterThanOrEqualTo(term + 2);
    assertThat(n3.token()).isEqualTo(token);
    group.heal();
    group.reconfigure(n3, with(vote));
  }

  @Test
  void aVoteIsStartedOnlyOnTheLeadersNode() {
    PeerSet foreign = LoopbackGroup.peers(with(n2.newVote()));
    soon()
        .untilAsserted(
            () -> {
              group.lead(n1);
              assertThatThrownBy(n1.replica.reconfigure(n1.replica.view().peers(), foreign)::get)
                  .hasMessageContaining("must be the manager's");
            });
  }

  private void expectOnlyHalfCommits(List<Node> winners, List<Node> losers) {
    group.split(winners.toArray(Node[]::new));
    soon().until(() -> losers.stream().noneMatch(node -> node.replica.view().quorate()));
    long token = group.commit();
    group.awaitApplied(token, winners);
    for (Node loser : losers) {
      assertThatThrownBy(() -> loser.replica.propose(raiseTo(token + 1)).get()).isNotNull();
      assertThat(loser.token()).isLessThan(token);
    }
  }

  /** False if n1 had stepped down before it could append. */
  private static boolean leaveAnEntryOnN1Alone() throws IOException {
    group.split(n1);
    long before = lastIndex(n1);
    assertThatThrownBy(() -> n1.replica.propose(raiseTo(1)).get()).isNotNull();
    return lastIndex(n1) > before;
  }

  private static long lastIndex(Node node) throws IOException {
    List<LogSegment> segments = LogSegment.list(node.raft("current"));
    LogSegment last = segments.get(segments.size() - 1);
    return last.first() + last.read().entries().size() - 1;
  }

  private static Peer takeVote(Node node) {
    Peer fresh = node.newVote();
    group.reconfigure(node, with(fresh));
    return fresh;
  }

  private static Peer[] with(Peer vote) {
    return new Peer[] {n1.voter(), n2.voter(), n3.voter(), n4.voter(), vote};
  }
}

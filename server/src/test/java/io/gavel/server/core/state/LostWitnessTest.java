package io.gavel.server.core.state;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.Member;
import io.gavel.internal.Snapshot;
import org.junit.jupiter.api.Test;

class LostWitnessTest {
  private final TestState ledger =
      TestState.of(
          TestState.node("n1", "")
              + TestState.node("n2", "")
              + TestState.node("w", "role: NODE_ROLE_WITNESS"),
          "");

  @Test
  void aSilentWitnessIsLostInAnyWordsUntilItReturns() {
    fallSilent();
    assertThat(Members.lostWitness(ledger.member("w").toBuilder().setReason("gone").build()))
        .isTrue();

    assertThat(ledger.admit("w", "")).isEmpty();
    shutDown();
    assertThat(Members.lostWitness(ledger.member("w"))).isFalse();
  }

  @Test
  void aSnapshotOfTheFirstReleaseTellsALostWitnessFromOneThatShutDown() {
    fallSilent();
    assertThat(throughFirstRelease()).isEqualTo(ledger.member("w")).matches(Members::lostWitness);

    assertThat(ledger.admit("w", "")).isEmpty();
    shutDown();
    assertThat(Members.lostWitness(throughFirstRelease())).isFalse();
  }

  private void fallSilent() {
    assertThat(ledger.manager("mark_harmless { node: 'w' incarnation: 1 }")).isEmpty();
  }

  private void shutDown() {
    assertThat(ledger.byNode("w", "announce_exit { stage: STAGE_LEFT }")).isEmpty();
  }

  private Member throughFirstRelease() {
    Snapshot.Builder stored = ledger.state.toSnapshot().toBuilder();
    stored.getMembersBuilderList().forEach(Member.Builder::clearLost);
    return Snapshots.read(stored.build()).members().get("w");
  }
}

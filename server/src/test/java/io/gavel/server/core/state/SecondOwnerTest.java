package io.gavel.server.core.state;

import static io.gavel.server.core.state.TestState.resource;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.ByManager;
import io.gavel.internal.Entry;
import org.junit.jupiter.api.Test;

/** The state machine refuses what would make a second owner, whatever is proposed. */
class SecondOwnerTest {
  private static final String GRANT_TO_N3 = "grant_resource { resource: 'db' node: 'n3' }";

  private final TestState ledger = TestState.of(resource("db", "prefer: 'n2'")).settle();

  @Test
  void anOwnedResourceIsNotGranted() {
    assertThat(ledger.manager(GRANT_TO_N3)).contains("has an owner");
    assertThat(ledger.owner("db")).isEqualTo("n2");
  }

  @Test
  void ownershipOutlastsTheIntentAndAFailedFence() {
    ledger.beginFence("n2");
    assertThat(ledger.manager(GRANT_TO_N3)).isNotEmpty();
    ledger.endFence("n2", false);
    assertThat(ledger.manager(GRANT_TO_N3)).isNotEmpty();

    assertThat(ledger.owner("db")).isEqualTo("n2");
    assertThat(ledger.state.unfenced()).containsExactly("n2");
  }

  @Test
  void aConfirmedFenceFreesTheResourceForAHigherToken() {
    ledger.fence("n2");

    assertThat(ledger.manager(GRANT_TO_N3)).isEmpty();
    assertThat(ledger.resource("db").getToken()).isEqualTo(2);
  }

  @Test
  void onlyTheOwnerUnderItsTokenAndIncarnationReleases() {
    String release = "report_resource { resource: 'db' token: %d progress: PROGRESS_RELEASED }";
    ledger.admit("n2", "active: 'db'");

    assertThat(ledger.byNode("n3", release.formatted(1))).isNotEmpty();
    assertThat(ledger.byNode("n2", release.formatted(7))).isNotEmpty();
    assertThat(ledger.byNode("n2", 1, release.formatted(1))).contains("incarnation");
    assertThat(ledger.owner("db")).isEqualTo("n2");
    assertThat(ledger.byNode("n2", release.formatted(1))).isEmpty();
    assertThat(ledger.owner("db")).isEmpty();
  }

  @Test
  void aNodeIsNotAdmittedDuringAnAttemptEvenIfAnOperatorHasConfirmed() {
    ledger.beginFence("n2");
    ledger.operator("confirm_fence { node: 'n2' incarnation: 1 }");

    assertThat(ledger.admit("n2", "")).contains("under way");
    ledger.endFence("n2", false);
    assertThat(ledger.admit("n2", "")).isEmpty();
  }

  @Test
  void anOldConfirmationDoesNotApplyToANewIncarnation() {
    ledger.beginFence("n2");
    ledger.endFence("n2", false);
    ledger.admit("n2", "active: 'db'");

    assertThat(ledger.operator("confirm_fence { node: 'n2' incarnation: 1 }"))
        .contains("incarnation");
    assertThat(ledger.manager("end_fence { node: 'n2' incarnation: 1 attempt: 1 confirmed: true }"))
        .isNotEmpty();
    assertThat(ledger.owner("db")).isEqualTo("n2");
    assertThat(ledger.state.unfenced()).isEmpty();
  }

  @Test
  void aDecisionCountsOnlyInTheTermInWhichItWasTaken() {
    Entry.Builder stale =
        Entry.newBuilder()
            .setManager(ByManager.newBuilder().setNode("n1").setTerm(1))
            .addRecords(TestState.record("begin_fence { node: 'n2' incarnation: 1 }"));

    assertThat(ledger.apply(stale, 2)).contains("replaced");
  }

  @Test
  void aStrayCopyHoldsBackTheGrant() {
    ledger.report("db", "RELEASED");
    ledger.admit("n1", "active: 'db'");

    assertThat(ledger.manager(GRANT_TO_N3)).contains("stray");
  }

  @Test
  void aNewResourceWaitsForEveryNodesProbe() {
    ledger.operator("change_config { base_revision: 1 put { name: 'web' } }");

    assertThat(ledger.manager("grant_resource { resource: 'web' node: 'n3' }")).contains("probe");
  }

  @Test
  void onlyAWitnessIsOutWithoutAFenceOrItsOwnWord() {
    assertThat(ledger.manager("mark_harmless { node: 'n2' incarnation: 1 }")).contains("witness");
  }

  @Test
  void aNodeThatOwnsSomethingHasNotLeft() {
    assertThat(ledger.byNode("n2", "announce_exit { stage: STAGE_LEFT }")).contains("owns");
  }

  @Test
  void nodesAndOperatorsCannotGrant() {
    ledger.report("db", "RELEASED");

    assertThat(ledger.byNode("n3", GRANT_TO_N3)).contains("may not write");
    assertThat(ledger.operator(GRANT_TO_N3)).contains("may not write");
  }

  @Test
  void tokensKeepRisingWhenAResourceIsRemovedAndAddedAgain() {
    ledger.operator("change_config { base_revision: 1 remove: 'db' }");
    assertThat(ledger.settle().state.resources()).isEmpty();

    assertThat(ledger.put(resource("db", "")).settle().resource("db").getToken()).isEqualTo(2);
  }
}

package io.gavel.server.core.view;

import static io.gavel.server.core.state.TestState.node;
import static io.gavel.server.core.state.TestState.resource;
import static io.gavel.v1.ClusterState.CLUSTER_STATE_ACTIVE;
import static io.gavel.v1.ClusterState.CLUSTER_STATE_DISABLED;
import static io.gavel.v1.ClusterState.CLUSTER_STATE_NO_QUORUM;
import static io.gavel.v1.ResourceState.RESOURCE_STATE_BLOCKED;
import static io.gavel.v1.ResourceState.RESOURCE_STATE_DOWN;
import static io.gavel.v1.ResourceState.RESOURCE_STATE_RUNNING;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.tuple;

import io.gavel.internal.Verdict;
import io.gavel.server.core.state.TestState;
import io.gavel.v1.Candidate;
import io.gavel.v1.Event;
import io.gavel.v1.ExplainResourceResponse;
import io.gavel.v1.PlannedFence;
import io.gavel.v1.ResourceStatus;
import io.gavel.v1.WhatIfResponse;
import java.util.Set;
import org.junit.jupiter.api.Test;

class RehearsalTest {
  private static final String RESOURCES =
      resource("db", "prefer: ['n2', 'n3']")
          + resource("pinned", "only: 'n2'")
          + resource("web", "prefer: 'n1'");

  private final TestState ledger = TestState.of(RESOURCES).settle();

  @Test
  void saysWhoIsFencedWhatMovesAndWhatStaysDown() {
    WhatIfResponse answer = whatIf(ledger, "n2");

    assertThat(answer.getState()).isEqualTo(CLUSTER_STATE_ACTIVE);
    assertThat(answer.getFencesList())
        .extracting(PlannedFence::getNode, PlannedFence::getHow)
        .containsExactly(tuple("n2", "power off by bmc-n2"));
    assertThat(answer.getResourcesList())
        .extracting(ResourceStatus::getName, ResourceStatus::getState, ResourceStatus::getOwner)
        .containsExactly(
            tuple("db", RESOURCE_STATE_RUNNING, "n3"), tuple("pinned", RESOURCE_STATE_DOWN, ""));
  }

  @Test
  void aFailedManagerIsSucceeded() {
    assertThat(whatIf(ledger, "n1").getResourcesList())
        .extracting(ResourceStatus::getOwner)
        .containsExactly("n3");
  }

  @Test
  void anUnhealthyDeviceWouldDisableTheCluster() {
    ledger.manager("note_device { device: 'bmc-n2' health { detail: 'wrong password' } }");

    WhatIfResponse answer = whatIf(ledger, "n2");

    assertThat(answer.getState()).isEqualTo(CLUSTER_STATE_DISABLED);
    assertThat(answer.getResourcesList())
        .extracting(ResourceStatus::getState)
        .containsOnly(RESOURCE_STATE_BLOCKED);
  }

  @Test
  void theCastingVoteDecidesWhichHalfOfFourGoesOn() {
    TestState four =
        TestState.of(node("n1", "") + node("n2", "") + node("n3", "") + node("n4", ""), RESOURCES)
            .settle();

    assertThat(whatIf(four, "n3", "n4").getState()).isEqualTo(CLUSTER_STATE_ACTIVE);
    WhatIfResponse lost = whatIf(four, "n1", "n4");
    assertThat(lost.getState()).isEqualTo(CLUSTER_STATE_NO_QUORUM);
    assertThat(lost.getFencesList()).isEmpty();
    assertThat(lost.getResourcesList())
        .hasSize(3)
        .extracting(ResourceStatus::getState)
        .containsOnly(RESOURCE_STATE_DOWN);
  }

  @Test
  void aDryRunShowsWhatWouldFollow() {
    assertThat(dryRun("remove_node { node: 'n1' }").getResult().getEventsList())
        .extracting(Event::getText)
        .containsSubsequence(
            "n1 is being removed",
            "n2 is the manager",
            "web has stopped on n1",
            "n1 removed",
            "web is running on n3");
  }

  @Test
  void aDryRunIsRefusedAsTheChangeWouldBe() {
    ledger.fence("n3");

    assertThat(dryRun("request_fence { node: 'n2' incarnation: 1 }").getRefusal())
        .isEqualTo(
            "fencing n2 would cost quorum: the nodes that are up would have 1 of 3 votes, and 2 are needed");
    assertThat(dryRun("remove_node { node: 'n2' }").getRefusal()).contains("pinned");
    assertThat(dryRun("confirm_fence { node: 'n2' incarnation: 1 }").getRefusal())
        .contains("is not down");
  }

  @Test
  void whyGivesEveryNodesStanding() {
    ExplainResourceResponse why = PlacementExplanation.of(ledger.fence("n2").settle().state, "db");

    assertThat(why.getResource().getReason()).isEqualTo("first preferred node online");
    assertThat(why.getCandidatesList())
        .extracting(Candidate::getNode, Candidate::getEligible, Candidate::getReason)
        .containsExactly(
            tuple("n1", true, "load 1"),
            tuple("n2", false, "fenced"),
            tuple("n3", true, "preference 2"));
  }

  private Verdict dryRun(String record) {
    return Rehearsal.dryRun(ledger.state, ledger.peers(), ledger.operatorEntry(record).build());
  }

  private static WhatIfResponse whatIf(TestState ledger, String... nodes) {
    return Rehearsal.whatIf(ledger.state, ledger.peers(), Set.of(nodes));
  }
}

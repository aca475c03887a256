package io.gavel.server.core.view;

import static io.gavel.server.core.state.TestState.resource;
import static io.gavel.v1.InstanceRole.INSTANCE_ROLE_PROMOTED;
import static io.gavel.v1.InstanceRole.INSTANCE_ROLE_UNPROMOTED;
import static io.gavel.v1.ResourceState.RESOURCE_STATE_DOWN;
import static io.gavel.v1.ResourceState.RESOURCE_STATE_PENDING;
import static io.gavel.v1.ResourceState.RESOURCE_STATE_RUNNING;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.tuple;

import io.gavel.internal.Member;
import io.gavel.internal.Verdict;
import io.gavel.server.core.placement.Planner;
import io.gavel.server.core.state.TestState;
import io.gavel.v1.Candidate;
import io.gavel.v1.Event;
import io.gavel.v1.InstanceStatus;
import io.gavel.v1.ResourceStatus;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Status, {@code why}, {@code what-if} and dry runs, for resources with instances. */
class InstanceViewTest {
  private final TestState ledger = TestState.of("");

  @BeforeEach
  void run() {
    List.of("n1", "n2", "n3")
        .forEach(
            node ->
                ledger.byNode(
                    node,
                    "admit_node { replica_id: '%s~1' format: 2 config_revision: 1 }"
                        .formatted(node)));
    score("n1", "9000000000");
    score("n2", "9000000001");
    score("n3", "-1");
    ledger.put(
        "resources { name: 'pg' promote: true parts { ocf { agent: 'pacemaker:Stateful' } } }");
    ledger.put(resource("vip", "with: 'pg' after: 'pg'"));
    ledger.put(resource("proxy", "instances: '2'"));
    for (int round = 0; round < 20; round++) {
      assertThat(ledger.decide(Planner.plan(ledger.state).records())).isEmpty();
      for (Member member : ledger.state.members().values()) {
        ledger.apply(RehearsedNode.report(ledger.state, member).toBuilder(), 1);
      }
    }
  }

  @Test
  void statusHasEachInstanceWithItsRoleAndScore() {
    ResourceStatus pg = status("pg");

    assertThat(pg.getState()).isEqualTo(RESOURCE_STATE_RUNNING);
    assertThat(pg.getOwner()).isEqualTo("n2");
    assertThat(pg.getStep()).isEmpty();
    assertThat(pg.getInstancesList())
        .extracting(InstanceStatus::getNode, InstanceStatus::getRole, InstanceStatus::getScore)
        .containsExactly(
            tuple("n1", INSTANCE_ROLE_UNPROMOTED, 9_000_000_000L),
            tuple("n2", INSTANCE_ROLE_PROMOTED, 9_000_000_001L),
            tuple("n3", INSTANCE_ROLE_UNPROMOTED, -1L));
  }

  @Test
  void plainInstancesRunWithoutAnOwner() {
    assertThat(status("proxy").getState()).isEqualTo(RESOURCE_STATE_RUNNING);
    assertThat(status("proxy").getOwner()).isEmpty();
    assertThat(status("proxy").getInstancesCount()).isEqualTo(2);
  }

  @Test
  void whySaysWhatKeepsAnInstanceFromBeingPromoted() {
    assertThat(PlacementExplanation.of(ledger.state, "pg").getCandidatesList())
        .extracting(Candidate::getEligible, candidate -> candidate.getReason().split(",", 2)[0])
        .containsExactly(
            tuple(true, "score 9000000000"),
            tuple(true, "score 9000000001"),
            tuple(false, "its score is -1"));
  }

  @Test
  void whatIfPromotesTheBestSurvivor() {
    assertThat(whatIf("n2"))
        .extracting(ResourceStatus::getName, ResourceStatus::getState, ResourceStatus::getOwner)
        .contains(
            tuple("pg", RESOURCE_STATE_RUNNING, "n1"), tuple("vip", RESOURCE_STATE_RUNNING, "n1"));
  }

  @Test
  void whatIfLeavesItDownWhenNoSurvivorMayBePromoted() {
    score("n1", "-5");

    assertThat(whatIf("n2"))
        .extracting(ResourceStatus::getName, ResourceStatus::getState)
        .contains(tuple("pg", RESOURCE_STATE_DOWN), tuple("vip", RESOURCE_STATE_DOWN));
  }

  @Test
  void anElectionIsPendingUntilEveryInstanceHasBeenMonitored() {
    ledger.fence("n2");

    assertThat(status("pg").getState()).isEqualTo(RESOURCE_STATE_PENDING);
    assertThat(status("pg").getReason()).isEqualTo("the instance on n1 has yet to be monitored");
    assertThat(
            ledger.manager(
                "grant_resource { resource: 'pg' node: 'n1' kind: GRANT_KIND_PROMOTION }"))
        .isEqualTo("an instance has yet to be monitored");
  }

  @Test
  void aDryRunPlaysTheSwitchoverThrough() {
    assertThat(dryRun("move_resource { resource: 'pg' }").getResult().getEventsList())
        .extracting(Event::getText)
        .containsSubsequence(
            "pg: demote n2, promote n1: moved by admin",
            "pg is demoted on n2",
            "pg is promoted on n1",
            "vip is running on n1");
  }

  @Test
  void aMoveThatCannotWorkIsRefusedWithTheCause() {
    assertThat(dryRun("move_resource { resource: 'pg' node: 'n3' }").getRefusal())
        .isEqualTo("pg cannot go to n3: its score is -1");
    assertThat(dryRun("move_resource { resource: 'proxy' }").getRefusal())
        .startsWith("proxy has instances and no owner");
  }

  @Test
  void aMachineThatReplacesAnotherDoesNotInheritItsScore() {
    ledger.operator(
        "set_attribute { attribute { node: 'n2' name: 'master-pg' value: '1001' permanent: true } }");
    ledger.operator(
        "set_attribute { attribute { node: 'n2' name: 'rack' value: 'a' permanent: true } }");

    assertThat(ledger.fence("n2").operator("replace_node { node: 'n2' replica_id: 'n2~2' }"))
        .isEmpty();

    assertThat(ledger.state.attributes().latest("n2", "master-pg")).isEmpty();
    assertThat(ledger.state.attributes().latest("n2", "rack")).contains("a");
  }

  private void score(String node, String value) {
    assertThat(
            ledger.operator(
                "set_attribute { attribute { node: '%s' name: 'master-pg' value: '%s' } }"
                    .formatted(node, value)))
        .isEmpty();
  }

  private ResourceStatus status(String resource) {
    return ResourceView.all(ledger.state).get(resource);
  }

  private List<ResourceStatus> whatIf(String node) {
    return Rehearsal.whatIf(ledger.state, ledger.peers(), Set.of(node)).getResourcesList();
  }

  private Verdict dryRun(String record) {
    return Rehearsal.dryRun(ledger.state, ledger.peers(), ledger.operatorEntry(record).build());
  }
}

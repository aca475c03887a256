package io.gavel.server.core.placement;

import static io.gavel.server.core.state.TestState.node;
import static io.gavel.server.core.state.TestState.resource;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.gavel.internal.MoveResource;
import io.gavel.server.core.state.TestState;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class PlannerTest {
  private static final String SMALL_NODES =
      node("n1", "capacity: 2") + node("n2", "capacity: 2") + node("n3", "capacity: 2");

  @Test
  void takesTheFirstAvailablePreferredNodeAndStaysThere() {
    TestState ledger = TestState.of(resource("db", "prefer: ['n2', 'n3']")).settle();
    assertThat(ledger.owner("db")).isEqualTo("n2");

    assertThat(ledger.fence("n2").settle().owner("db")).isEqualTo("n3");
    ledger.admit("n2", "");
    assertThat(ledger.settle().owner("db")).isEqualTo("n3");
  }

  @Test
  void otherwiseTakesTheLeastLoadedNodeAndTheLowestName() {
    TestState ledger =
        TestState.of(
                resource("a", "load: 5")
                    + resource("b", "")
                    + resource("c", "")
                    + resource("d", ""))
            .settle();

    assertThat(owners(ledger, "a", "b", "c", "d")).containsExactly("n1", "n2", "n3", "n2");
  }

  @Test
  void failsBackOnlyWhenAskedTo() {
    TestState ledger =
        TestState.of(resource("db", "prefer: ['n2', 'n3'] failback: true"))
            .settle()
            .fence("n2")
            .settle();
    ledger.admit("n2", "");

    assertThat(ledger.settle().owner("db")).isEqualTo("n2");
    assertThatThrownBy(() -> move(ledger, "db", "n3")).hasMessageContaining("failback");
  }

  @Test
  void onlyTakesNamesAndLabelsAndSaysWhyItIsDown() {
    TestState ledger =
        TestState.of(
                node("n1", "") + node("n2", "") + node("n3", "labels { key: 'rack' value: 'b' }"),
                resource("db", "only: ['n2', 'rack=b']"))
            .settle();
    assertThat(ledger.fence("n2").settle().owner("db")).isEqualTo("n3");

    ledger.report("db", "FAILED");

    assertThat(Planner.plan(ledger.state).unplaced().get("db").reason())
        .isEqualTo(
            "no node can take it: n1: not in its `only` list; n2: fenced; n3: it failed there (it broke)");
    ledger.operator("clear_resource { resource: 'db' }");
    assertThat(ledger.settle().owner("db")).isEqualTo("n3");
  }

  @Test
  void aWitnessGetsNothing() {
    TestState ledger =
        TestState.of(node("n1", "role: NODE_ROLE_WITNESS") + node("n2", ""), resource("db", ""))
            .settle();

    assertThat(ledger.owner("db")).isEqualTo("n2");
  }

  @Test
  void anAnchorGoesWhereItsFollowersCanAndTheyMoveWithIt() {
    TestState ledger =
        TestState.of(resource("disk", "") + resource("app", "with: 'disk' only: ['n2', 'n3']"))
            .settle();
    assertThat(owners(ledger, "disk", "app")).containsExactly("n2", "n2");

    assertThatThrownBy(() -> move(ledger, "app", "n3")).hasMessageContaining("move that instead");
    assertThatThrownBy(() -> move(ledger, "disk", "n1"))
        .hasMessageContaining("app cannot go to n1");
    move(ledger, "disk", "");
    assertThat(owners(ledger.settle(), "disk", "app")).containsExactly("n3", "n3");
  }

  @Test
  void aMoveLeavesNothingBehind() {
    TestState ledger = TestState.of(resource("db", "prefer: 'n2'")).settle();
    move(ledger, "db", "n3");
    assertThat(ledger.settle().owner("db")).isEqualTo("n3");

    ledger.operator("set_stopped { resource: 'db' stopped: true }");
    ledger.settle().operator("set_stopped { resource: 'db' }");

    assertThat(ledger.settle().owner("db")).isEqualTo("n2");
  }

  @Test
  void rivalsStayApartEvenIfOneStaysDown() {
    TestState ledger =
        TestState.of(
                resource("a", "only: ['n2', 'n3']")
                    + resource("b", "only: ['n2', 'n3'] apart_from: 'a'"))
            .settle();
    assertThat(owners(ledger, "a", "b")).containsExactly("n2", "n3");

    assertThat(owners(ledger.fence("n2").settle(), "a", "b")).containsExactly("", "n3");
  }

  @Test
  void afterOrdersStartsAndStopsAcrossNodes() {
    TestState ledger =
        TestState.of(resource("app", "after: 'db' prefer: 'n1'") + resource("db", "prefer: 'n2'"));
    long start = ledger.revision();
    ledger.settle().operator("set_stopped { resource: 'db' stopped: true }");

    assertThat(ledger.settle().since(start))
        .containsSubsequence(
            "db is running on n2",
            "app granted to n1 (token 2): first preferred node online",
            "app has stopped on n1",
            "db is stopping on n2: stopped by an operator");
  }

  @Test
  void priorityDecidesWhenNotAllFit() {
    TestState ledger =
        TestState.of(
                SMALL_NODES,
                resource("vital", "load: 2 priority: 9 prefer: 'n3'")
                    + resource("useful", "load: 2 priority: 5 prefer: 'n1'")
                    + resource("spare", "load: 2 prefer: 'n2'"))
            .settle()
            .fence("n3")
            .settle();

    assertThat(owners(ledger, "vital", "useful", "spare")).containsExactly("n2", "n1", "");
    assertThat(Planner.plan(ledger.state).down("spare")).isTrue();
  }

  @Test
  void equalsDoNotDisplaceEachOther() {
    TestState ledger =
        TestState.of(
                SMALL_NODES,
                resource("a", "load: 2") + resource("b", "load: 2") + resource("c", "load: 2"))
            .settle();

    assertThat(owners(ledger.fence("n2").settle(), "a", "b", "c")).containsExactly("n1", "", "n3");
  }

  @Test
  void changedPartsRestartInPlaceAndNothingElseRestarts() {
    TestState ledger = TestState.of(resource("a", "") + resource("b", "")).settle();

    ledger
        .put(resource("a", "prefer: 'n3' priority: 3"))
        .put(resource("b", "prefer: 'n3' parts { process { command: 'more' } }"))
        .settle();

    assertThat(ledger.resource("a").getToken()).isEqualTo(1);
    assertThat(ledger.resource("b").getToken()).isEqualTo(3);
    assertThat(owners(ledger, "a", "b")).containsExactly("n1", "n2");
  }

  @Test
  void aHeldResourceWaitsForItsNode() {
    TestState ledger =
        TestState.of(
                resource("db", "prefer: ['n2', 'n3']")
                    + "policy { shutdown_policy: SHUTDOWN_POLICY_HOLD }")
            .settle();
    move(ledger, "db", "n3");
    ledger.settle().byNode("n3", "announce_exit {}");
    ledger.report("db", "RELEASED");
    ledger.byNode("n3", "announce_exit { stage: STAGE_LEFT }");
    assertThat(ledger.settle().owner("db")).isEmpty();

    ledger.admit("n3", "");
    assertThat(ledger.settle().owner("db")).isEqualTo("n3");
  }

  @Test
  void nothingIsGrantedOrMovedWhileTheClusterIsDisabled() {
    TestState ledger = TestState.of(resource("db", "prefer: 'n3'")).settle();
    ledger.beginFence("n2");
    ledger.endFence("n2", false);
    ledger.operator("set_drained { node: 'n3' drained: true }");

    assertThat(Planner.plan(ledger.put(resource("web", "")).state).records()).isEmpty();
  }

  private static void move(TestState ledger, String resource, String node) {
    String to =
        OperatorMoves.completed(
                ledger.state, MoveResource.newBuilder().setResource(resource).setNode(node).build())
            .getNode();
    assertThat(
            ledger.operator("move_resource { resource: '%s' node: '%s' }".formatted(resource, to)))
        .isEmpty();
  }

  private static List<String> owners(TestState ledger, String... resources) {
    return Stream.of(resources).map(ledger::owner).toList();
  }
}

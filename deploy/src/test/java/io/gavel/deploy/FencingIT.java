package io.gavel.deploy;

import static io.gavel.deploy.LocalCluster.statusOf;
import static io.gavel.deploy.LocalCluster.web;
import static io.gavel.v1.ClusterState.CLUSTER_STATE_ACTIVE;
import static io.gavel.v1.ClusterState.CLUSTER_STATE_DISABLED;
import static io.gavel.v1.EventKind.EVENT_KIND_CLUSTER_ENABLED;
import static io.gavel.v1.EventKind.EVENT_KIND_FENCE_FAILED;
import static io.gavel.v1.EventKind.EVENT_KIND_MANAGER_ELECTED;
import static io.gavel.v1.EventKind.EVENT_KIND_NODE_FAILED;
import static io.gavel.v1.EventKind.EVENT_KIND_NODE_FENCED;
import static io.gavel.v1.EventKind.EVENT_KIND_RESOURCE_GRANTED;
import static io.gavel.v1.NodeState.NODE_STATE_FENCED;
import static io.gavel.v1.NodeState.NODE_STATE_FENCE_FAILED;
import static io.gavel.v1.ResourceState.RESOURCE_STATE_BLOCKED;
import static io.gavel.v1.ResourceState.RESOURCE_STATE_RUNNING;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.deploy.LocalNode.Switch;
import io.gavel.deploy.ServiceJournal.Writer;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.Event;
import java.io.IOException;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Fences that fail or are interrupted. Five nodes, so that two can be lost. */
class FencingIT {
  private static LocalCluster cluster;

  private ClusterStatus before;
  private LocalNode owner;
  private Writer writer;

  @BeforeAll
  static void found() throws IOException {
    cluster = new LocalCluster("fencing", 5, "");
  }

  @AfterAll
  static void close() {
    cluster.close();
  }

  @BeforeEach
  void runWebOnAFollower() {
    before = cluster.powerOn();
    if (web(before).getOwner().equals(before.getManager())) {
      cluster.gavel("resource", "move", "web").succeeded();
      before = cluster.awaitSettled();
    }
    owner = cluster.node(web(before).getOwner());
    writer = cluster.journal().nextWriter();
  }

  @Test
  void anUnreachableSwitchDisablesTheClusterUntilAnOperatorConfirms() {
    disable();
    assertThat(cluster.gavel("status", "--timeout", "1m").out()).containsIgnoringCase("disabled");
    assertThat(cluster.journal().nextWriter()).isEqualTo(writer);
    assertThat(cluster.eventsAfter(before))
        .extracting(Event::getKind)
        .doesNotContain(EVENT_KIND_RESOURCE_GRANTED);

    owner.powerOff();
    cluster.gavel("fence", "confirm", owner.name(), "--yes").succeeded();

    awaitFailover();
    assertThat(cluster.eventsAfter(before))
        .extracting(Event::getKind)
        .containsSubsequence(
            EVENT_KIND_FENCE_FAILED, EVENT_KIND_NODE_FENCED, EVENT_KIND_RESOURCE_GRANTED);
  }

  @Test
  void aDisabledClusterKeepsTryingUntilTheFenceSucceeds() {
    disable();

    owner.setSwitch(Switch.WORKS);

    awaitFailover();
    assertThat(cluster.eventsAfter(before))
        .extracting(Event::getKind)
        .contains(EVENT_KIND_CLUSTER_ENABLED);
  }

  @Test
  void aDisabledClusterIsEnabledByTheNodeReturningWithWhatItRuns() {
    disable();

    owner.start();

    ClusterStatus after = cluster.awaitSettled();
    assertThat(web(after).getToken()).isEqualTo(web(before).getToken());
    assertThat(cluster.journal().nextWriter()).isEqualTo(writer);
  }

  @Test
  void aSuccessorFinishesTheFenceOfAManagerThatDiedInIt() {
    LocalNode manager = cluster.node(before.getManager());
    owner.setSwitch(Switch.SLOW);
    owner.end("KILL");
    Waits.await("the off command").until(owner::askedToPowerOff);

    manager.powerOff();
    owner.setSwitch(Switch.SLOW);
    Waits.await("the successor's off command").until(owner::askedToPowerOff);
    assertThat(cluster.journal().nextWriter()).isEqualTo(writer);
    owner.setSwitch(Switch.WORKS);

    assertThat(statusOf(awaitFailover(), manager).getState()).isEqualTo(NODE_STATE_FENCED);
    assertThat(cluster.eventsAfter(before))
        .extracting(Event::getKind)
        .containsSubsequence(
            EVENT_KIND_NODE_FAILED,
            EVENT_KIND_MANAGER_ELECTED,
            EVENT_KIND_NODE_FENCED,
            EVENT_KIND_NODE_FENCED,
            EVENT_KIND_RESOURCE_GRANTED);
  }

  /** The owner's daemon dies and cannot be fenced, while its service goes on writing. */
  private void disable() {
    owner.setSwitch(Switch.UNREACHABLE);
    owner.end("KILL");
    ClusterStatus status = cluster.awaitNode(owner, NODE_STATE_FENCE_FAILED);
    assertThat(status.getState()).isEqualTo(CLUSTER_STATE_DISABLED);
    assertThat(web(status).getState()).isEqualTo(RESOURCE_STATE_BLOCKED);
    assertThat(web(status).getOwner()).isEqualTo(owner.name());
  }

  private ClusterStatus awaitFailover() {
    ClusterStatus after =
        cluster.await(
            "web to run elsewhere",
            status ->
                web(status).getState() == RESOURCE_STATE_RUNNING
                    && !web(status).getOwner().equals(owner.name()));
    assertThat(after.getState()).isEqualTo(CLUSTER_STATE_ACTIVE);
    assertThat(statusOf(after, owner).getState()).isEqualTo(NODE_STATE_FENCED);
    assertThat(writer.alive()).isFalse();
    assertThat(cluster.journal().nextWriter().token()).isGreaterThan(writer.token());
    return after;
  }
}

package io.gavel.deploy;

import static io.gavel.deploy.LocalCluster.statusOf;
import static io.gavel.deploy.LocalCluster.web;
import static io.gavel.v1.ClusterState.CLUSTER_STATE_NO_QUORUM;
import static io.gavel.v1.NodeState.NODE_STATE_OFFLINE;
import static io.gavel.v1.ResourceState.RESOURCE_STATE_RUNNING;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.deploy.ServiceJournal.Writer;
import io.gavel.v1.ApplyConfigRequest;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.GetConfigRequest;
import java.io.IOException;
import java.util.List;
import java.util.UUID;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** The ways in which daemons go and come back without anybody being fenced. */
class RestartIT {
  private static LocalCluster cluster;

  private ClusterStatus before;
  private LocalNode owner;
  private Writer writer;

  @BeforeAll
  static void found() throws IOException {
    cluster = new LocalCluster("restart", 3, "");
  }

  @AfterAll
  static void close() {
    cluster.close();
  }

  @BeforeEach
  void settle() {
    before = cluster.powerOn();
    owner = cluster.node(web(before).getOwner());
    writer = cluster.journal().nextWriter();
  }

  @AfterEach
  void nobodyWasFenced() {
    assertThat(cluster.nodes()).noneMatch(LocalNode::askedToPowerOff);
  }

  @Test
  void killingEveryDaemonLosesNoAcknowledgedChangeAndStartsNothingTwice() {
    ClusterConfig acknowledged = changeALabel();
    cluster.nodes().forEach(node -> node.signal("KILL"));
    cluster.nodes().forEach(LocalNode::awaitExit);

    cluster.nodes().forEach(LocalNode::start);

    awaitReadmission(cluster.nodes());
    assertThat(config()).isEqualTo(acknowledged);
    assertThat(cluster.journal().nextWriter()).isEqualTo(writer);
  }

  @Test
  void afterAPowerCutTheResourceStartsOnce() {
    ClusterConfig acknowledged = changeALabel();
    int writers = cluster.journal().writers().size();
    cluster.nodes().forEach(node -> node.signal("STOP"));
    cluster.nodes().forEach(LocalNode::powerOff);

    cluster.nodes().forEach(LocalNode::start);

    awaitReadmission(cluster.nodes());
    assertThat(config()).isEqualTo(acknowledged);
    assertThat(cluster.journal().nextWriter().alive()).isTrue();
    assertThat(cluster.journal().writers()).hasSize(writers + 1);
  }

  @Test
  void aManagerThatShutsDownHandsEverythingOverAndTakesNothingBack() {
    if (!before.getManager().equals(owner.name())) {
      cluster.gavel("manager", "move", owner.name()).succeeded();
    }

    assertThat(owner.end("TERM")).isZero();

    assertThat(writer.alive()).isFalse();
    ClusterStatus away =
        cluster.await(
            "the others to carry on",
            status ->
                status.getQuorum().getQuorate()
                    && !status.getManager().equals(owner.name())
                    && web(status).getState() == RESOURCE_STATE_RUNNING);
    assertThat(statusOf(away, owner).getState()).isEqualTo(NODE_STATE_OFFLINE);
    Writer successor = cluster.journal().nextWriter();
    assertThat(successor.node()).isNotEqualTo(owner.name());

    owner.start();

    assertThat(awaitReadmission(List.of(owner)).getManager()).isEqualTo(away.getManager());
    assertThat(cluster.journal().nextWriter()).isEqualTo(successor);
  }

  @Test
  void anAnnouncedRestartKeepsTheResourceRunning() {
    assertThat(owner.end("USR1")).isEqualTo(75);
    assertThat(cluster.journal().nextWriter()).isEqualTo(writer);

    owner.start();

    assertThat(web(awaitReadmission(List.of(owner))).getToken()).isEqualTo(writer.token());
    assertThat(cluster.journal().nextWriter()).isEqualTo(writer);
  }

  @Test
  void aNodeWithoutQuorumStopsItsResourcesAndStillAnswersStatus() {
    List<LocalNode> others = cluster.nodes().stream().filter(node -> !node.equals(owner)).toList();
    others.forEach(node -> node.signal("STOP"));
    others.forEach(LocalNode::powerOff);

    Waits.await("web to stop").until(() -> !writer.alive());

    ClusterStatus alone = cluster.client().status();
    assertThat(alone.getState()).isEqualTo(CLUSTER_STATE_NO_QUORUM);
    assertThat(alone.getQuorum().getQuorate()).isFalse();
    assertThat(alone.getStale()).isTrue();
    assertThat(cluster.gavel("resource", "stop", "web", "--timeout", "1s").failedWith(3))
        .contains("quorum");

    others.forEach(LocalNode::start);

    assertThat(web(awaitReadmission(cluster.nodes())).getState()).isEqualTo(RESOURCE_STATE_RUNNING);
    assertThat(cluster.journal().nextWriter().alive()).isTrue();
  }

  private ClusterStatus awaitReadmission(List<LocalNode> nodes) {
    for (LocalNode node : nodes) {
      long old = statusOf(before, node).getIncarnation();
      cluster.await(
          node.name() + " to be admitted", now -> statusOf(now, node).getIncarnation() > old);
    }
    return cluster.awaitSettled();
  }

  private static ClusterConfig changeALabel() {
    ClusterConfig.Builder changed = config().toBuilder();
    changed.getNodesBuilder(0).putLabels("change", UUID.randomUUID().toString());
    ApplyConfigRequest request = ApplyConfigRequest.newBuilder().setConfig(changed).build();
    cluster.client().call(GavelGrpc.getApplyConfigMethod(), request);
    return changed.build();
  }

  private static ClusterConfig config() {
    return cluster
        .client()
        .call(GavelGrpc.getGetConfigMethod(), GetConfigRequest.getDefaultInstance())
        .getConfig();
  }
}

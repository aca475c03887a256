package io.gavel.server.serve.api;

import static io.grpc.Status.Code.ABORTED;
import static io.grpc.Status.Code.FAILED_PRECONDITION;
import static io.grpc.Status.Code.INVALID_ARGUMENT;
import static io.grpc.Status.Code.NOT_FOUND;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.ChangeConfig;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.AddNodeRequest;
import io.gavel.v1.ApplyConfigRequest;
import io.gavel.v1.ChangeOptions;
import io.gavel.v1.ChangeResult;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.ConfirmFenceRequest;
import io.gavel.v1.DrainNodeRequest;
import io.gavel.v1.Event;
import io.gavel.v1.FenceNodeRequest;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.MoveManagerRequest;
import io.gavel.v1.MoveResourceRequest;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.NodeRole;
import io.gavel.v1.RemoveNodeRequest;
import io.gavel.v1.ReplaceNodeRequest;
import io.gavel.v1.ResumeNodeRequest;
import io.gavel.v1.RevokeCertificateRequest;
import io.gavel.v1.SetMaintenanceRequest;
import io.gavel.v1.StartResourceRequest;
import io.gavel.v1.StopResourceRequest;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class ApiChangesTest extends ApiTestCase {
  private GavelGrpc.GavelBlockingStub api;

  @BeforeEach
  void connectToANodeThatIsNotTheManager() throws Exception {
    api = cluster.stub(cluster.admin(), "n2");
  }

  @Test
  void applySendsOnlyTheDifferenceAndNamesWhoMadeIt() {
    ChangeResult result =
        api.applyConfig(
            apply(config -> config.removeResources(1).addResources(TestApiCluster.resource("web")))
                .build());

    assertThat(log.entries.get(log.entries.size() - 1).getRecords(0).getChangeConfig())
        .isEqualTo(
            ChangeConfig.newBuilder()
                .setBaseRevision(1)
                .addPut(TestApiCluster.resource("web"))
                .addRemove("local")
                .build());
    assertThat(result.getConfigRevision()).isEqualTo(2);
    assertThat(result.getEventsList()).map(Event::getActor).containsExactly("admin");
  }

  @Test
  void aRepeatIsNotRefusedByTheChangeThatItMadeButAStaleApplyIs() {
    ApplyConfigRequest.Builder request =
        apply(config -> config.removeResources(1)).setBaseConfigRevision(1);
    request.getOptionsBuilder().setRequestId("once");
    api.applyConfig(request.build());

    assertThat(api.applyConfig(request.build()).getConfigRevision()).isEqualTo(2);
    assertRefused(ABORTED, "export it", () -> api.applyConfig(request.clearOptions().build()));
  }

  @Test
  void anOverwriteThatIsOvertakenIsWorkedOutAgain() {
    AtomicBoolean first = new AtomicBoolean(true);
    cluster.node("n1").failing =
        entry -> {
          if (first.getAndSet(false)) {
            log.command(
                record ->
                    record
                        .getChangeConfigBuilder()
                        .setBaseRevision(1)
                        .addPut(TestApiCluster.resource("meanwhile")));
          }
          return false;
        };
    ApplyConfigRequest request =
        apply(config -> config.addResources(TestApiCluster.resource("web"))).build();
    api.applyConfig(request);
    assertThat(log.state().config()).isEqualTo(request.getConfig());
  }

  @Test
  void applyLeavesNodesAndTheNameAloneAndSaysWhatToUse() {
    refused("gavel node remove", config -> config.removeNodes(0).removeFenceDevices(0));
    refused("gavel node add", config -> config.addNodes(n4()));
    refused("gavel node replace", config -> config.getNodesBuilder(0).setAddress("127.0.0.9"));
    refused("no role or port", config -> config.getNodesBuilder(0).getPortsBuilder().setRaft(9));
    refused(
        "no role or port", config -> config.getNodesBuilder(0).setRole(NodeRole.NODE_ROLE_WORKER));
    refused("keeps its name", config -> config.setName("other"));
    assertThat(log.state().config()).isEqualTo(cluster.config);
  }

  @Test
  void wrongRequestsAreRefusedWithTheirCause() {
    ReplicatedState before = log.state();
    assertRefused(
        INVALID_ARGUMENT,
        "n7",
        () ->
            api.applyConfig(
                apply(config -> config.getResourcesBuilder(0).addPrefer("n7")).build()));
    assertRefused(
        NOT_FOUND,
        "no resource named x",
        () -> api.stopResource(StopResourceRequest.newBuilder().setResource("x").build()));
    assertRefused(
        NOT_FOUND,
        "no node named xxx",
        () -> api.fenceNode(FenceNodeRequest.newBuilder().setNode("x".repeat(100_000)).build()));
    assertRefused(
        FAILED_PRECONDITION,
        "incarnation 1, not 5",
        () ->
            api.confirmFence(
                ConfirmFenceRequest.newBuilder().setNode("n3").setIncarnation(5).build()));
    assertRefused(
        INVALID_ARGUMENT,
        "hexadecimal",
        () -> api.revokeCertificate(RevokeCertificateRequest.newBuilder().setSerial("0A").build()));
    assertRefused(
        INVALID_ARGUMENT,
        "replica_id",
        () ->
            api.addNode(
                AddNodeRequest.newBuilder().setNode(n4()).setReplicaId("n4~vote-1").build()));
    assertRefused(
        INVALID_ARGUMENT,
        "address",
        () ->
            api.replaceNode(
                ReplaceNodeRequest.newBuilder()
                    .setNode("n3")
                    .setReplicaId("n3~00000003")
                    .setAddress("no such thing")
                    .build()));
    assertRefused(
        INVALID_ARGUMENT,
        "64 characters",
        () ->
            api.setMaintenance(
                SetMaintenanceRequest.newBuilder()
                    .setOptions(ChangeOptions.newBuilder().setRequestId("x".repeat(65)))
                    .build()));
    assertThat(log.state()).isEqualTo(before);
  }

  @Test
  void aDryRunShowsWhatWouldFollowAndChangesNothing() {
    ReplicatedState before = log.state();
    ChangeResult result =
        api.drainNode(
            DrainNodeRequest.newBuilder()
                .setNode("n2")
                .setOptions(ChangeOptions.newBuilder().setDryRun(true))
                .build());

    assertThat(result.getEventsList())
        .anyMatch(event -> event.getText().startsWith("db granted to n3"));
    assertThat(log.state()).isSameAs(before);
  }

  @Test
  void eachCommandReachesTheState() {
    api.addNode(AddNodeRequest.newBuilder().setNode(n4()).setReplicaId("n4~00000004").build());
    api.removeNode(RemoveNodeRequest.newBuilder().setNode("n4").build());
    assertThat(log.member("n4").getRemoving()).isTrue();
    api.drainNode(DrainNodeRequest.newBuilder().setNode("n3").build());
    assertThat(log.member("n3").getDrained()).isTrue();
    api.resumeNode(ResumeNodeRequest.newBuilder().setNode("n3").build());
    api.moveManager(MoveManagerRequest.newBuilder().setNode("n3").build());
    assertThat(log.state().header().getNextManager()).isEqualTo("n3");
    api.stopResource(StopResourceRequest.newBuilder().setResource("db").build());
    assertThat(log.state().resources().get("db").getStopped()).isTrue();
    api.startResource(StartResourceRequest.newBuilder().setResource("db").build());
    api.moveResource(MoveResourceRequest.newBuilder().setResource("db").setNode("n1").build());
    assertThat(log.state().resources().get("db").getNextOwner()).isEqualTo("n1");
    api.fenceNode(FenceNodeRequest.newBuilder().setNode("n3").build());
    assertThat(log.member("n3").getFenceRequest()).contains("admin");
    api.setMaintenance(SetMaintenanceRequest.newBuilder().setOn(true).build());
    assertThat(log.state().header().getMaintenance()).isTrue();
  }

  private void refused(String words, Consumer<ClusterConfig.Builder> edit) {
    assertRefused(FAILED_PRECONDITION, words, () -> api.applyConfig(apply(edit).build()));
  }

  private ApplyConfigRequest.Builder apply(Consumer<ClusterConfig.Builder> edit) {
    ClusterConfig.Builder config = cluster.config.toBuilder();
    edit.accept(config);
    return ApplyConfigRequest.newBuilder().setConfig(config);
  }

  private static NodeConfig.Builder n4() {
    return NodeConfig.newBuilder().setName("n4").setAddress("127.0.0.4").setManualFence(true);
  }
}

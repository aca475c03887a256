package io.gavel.server.serve.api;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.client.GavelClient;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.site.Identity.Role;
import io.gavel.v1.ClearResourceRequest;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.EventKind;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.GetConfigRequest;
import io.grpc.Context;
import io.grpc.Status;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.TimeoutException;
import org.junit.jupiter.api.Test;

class ClientTest extends ApiTestCase {
  private static final ClearResourceRequest CLEAR =
      ClearResourceRequest.newBuilder().setResource("db").build();

  @Test
  void findsALiveNodePastAFrozenOneAndADeadOne() throws Exception {
    try (FreezableRelay n1 = new FreezableRelay(cluster.node("n1").endpoint)) {
      n1.freeze();
      cluster.node("n2").close();
      GavelClient client = cluster.client(n1);
      assertThat(client.status().getServedBy()).isEqualTo("n3");
    }
  }

  @Test
  void prefersAQuorateAnswerAndOtherwiseTheNewestStaleOne() {
    GavelClient client = cluster.client();
    cluster.node("n1").loseQuorum();
    cluster.node("n3").loseQuorum(ReplicatedState.EMPTY);
    log.chatter(1);
    assertThat(client.status())
        .returns("n2", ClusterStatus::getServedBy)
        .returns(false, ClusterStatus::getStale);

    cluster.node("n2").loseQuorum();
    ClusterStatus stale = client.status();
    assertThat(stale.getStale()).isTrue();
    assertThat(stale.getQuorum().getQuorate()).isFalse();
    assertThat(stale.getRevision()).isEqualTo(log.revision());
  }

  @Test
  void aChangeWhoseRepliesAreLostAppliesOnce() {
    cluster.node("n1").repliesToLose.set(1);
    long before = log.revision();
    assertThat(cluster.client().call(GavelGrpc.getClearResourceMethod(), CLEAR).getRevision())
        .isEqualTo(before + 1);
    assertThat(cluster.node("n1").repliesToLose.get()).isZero();
    assertThat(log.state().events().after(before, 10))
        .singleElement()
        .matches(event -> event.getKind() == EventKind.EVENT_KIND_RESOURCE_CLEARED)
        .matches(event -> event.getActor().equals("admin"));
  }

  @Test
  void saysWhatEachNodeDidAndWhetherAChangeIsInDoubt() {
    GavelClient client = cluster.client();
    client.status();
    GavelClient hasty = client.withTimeout(Duration.ofMillis(600));
    cluster.node("n1").failing = entry -> true;
    assertRefused(
        Status.Code.UNAVAILABLE,
        "may have been applied",
        () -> hasty.call(GavelGrpc.getClearResourceMethod(), CLEAR));

    List.of("n1", "n2", "n3").forEach(node -> cluster.node(node).close());
    assertRefused(Status.Code.UNAVAILABLE, cluster.node("n3").endpoint + ": ", hasty::status);
  }

  @Test
  void learnsOfNodesThatItsContextDoesNotName() throws Exception {
    GavelClient client =
        cluster.client(cluster.context(Role.READ_ONLY, cluster.node("n3").endpoint));
    client.status();
    cluster.node("n3").close();
    assertThat(
            client
                .call(GavelGrpc.getGetConfigMethod(), GetConfigRequest.getDefaultInstance())
                .getConfig())
        .isEqualTo(cluster.config);
  }

  @Test
  void worksInAGrpcHandlerWhoseOwnCallHasEnded() throws Exception {
    GavelClient client = cluster.client();
    try (Context.CancellableContext handler = Context.current().withCancellation()) {
      handler.cancel(new TimeoutException());
      assertThat(handler.call(client::status).getStale()).isFalse();
    }
  }

  @Test
  void refusesAFolderThatIsNoContextAndCallsAfterItIsClosed() {
    assertRefused(
        Status.Code.INVALID_ARGUMENT,
        "is a node's folder",
        () -> GavelClient.open(cluster.site.resolve("n1")));
    GavelClient client = cluster.client();
    client.close();
    assertRefused(Status.Code.CANCELLED, "closed", client::status);
  }
}

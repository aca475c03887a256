package io.gavel.server.serve.api;

import static io.grpc.Status.Code.RESOURCE_EXHAUSTED;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;
import static org.awaitility.Awaitility.await;

import io.gavel.internal.DeviceRequest;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.site.Identity.Role;
import io.gavel.v1.DrainNodeRequest;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.GetConfigRequest;
import io.gavel.v1.GetConfigResponse;
import io.gavel.v1.ListEventsRequest;
import io.gavel.v1.WhatIfRequest;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.ClientCall;
import io.grpc.Metadata;
import io.grpc.health.v1.HealthCheckRequest;
import io.grpc.health.v1.HealthCheckResponse.ServingStatus;
import io.grpc.health.v1.HealthGrpc;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class LimitsTest extends ApiTestCase {
  private static final GetConfigRequest CONFIG = GetConfigRequest.getDefaultInstance();

  @Test
  void readersPastTheirLimitAreRefusedWhileAdminsAndNodesAreServed() throws Exception {
    CompletableFuture<ReplicatedState> stuck = new CompletableFuture<>();
    cluster.node("n1").reads = () -> stuck;
    var reader = GavelGrpc.newFutureStub(cluster.channel(cluster.context(Role.READ_ONLY), "n1"));
    List<? extends Future<GetConfigResponse>> flood =
        Stream.generate(() -> reader.getConfig(CONFIG)).limit(500).toList();
    await()
        .atMost(PATIENCE)
        .until(() -> flood.stream().filter(Future::isDone).count() == 500 - 128);
    assertRefused(RESOURCE_EXHAUSTED, "128 reads", () -> reader.getConfig(CONFIG).get());

    Future<GetConfigResponse> admin =
        GavelGrpc.newFutureStub(cluster.channel(cluster.admin(), "n1")).getConfig(CONFIG);
    assertThat(
            cluster
                .node("n2")
                .peers
                .useDevice("n1", DeviceRequest.getDefaultInstance(), PATIENCE)
                .get()
                .getSucceeded())
        .isTrue();
    stuck.complete(log.state());
    assertThat(admin.get().getConfig()).isEqualTo(cluster.config);
    await()
        .atMost(PATIENCE)
        .ignoreExceptions()
        .until(() -> reader.getConfig(CONFIG).get().hasConfig());
  }

  @Test
  void repliesThatNobodyReadsDoNotPileUp() throws Exception {
    log.chatter(2000);
    Channel channel = cluster.channel(cluster.context(Role.READ_ONLY), "n1");
    ListEventsRequest megabyte = ListEventsRequest.newBuilder().setLimit(2000).build();
    for (int i = 0; i < 12; i++) {
      var call = channel.newCall(GavelGrpc.getListEventsMethod(), CallOptions.DEFAULT);
      call.start(new ClientCall.Listener<>() {}, new Metadata());
      call.sendMessage(megabyte);
      call.halfClose();
    }
    var reader = cluster.stub(cluster.context(Role.READ_ONLY), "n1");
    await()
        .atMost(PATIENCE)
        .untilAsserted(
            () ->
                assertRefused(
                    RESOURCE_EXHAUSTED, "yet to be read", () -> reader.getConfig(CONFIG)));
    assertThat(cluster.stub(cluster.admin(), "n1").getConfig(CONFIG).hasConfig()).isTrue();
  }

  @Test
  void oversizedRequestsAreRefusedAndTheConnectionGoesOn() throws Exception {
    GavelGrpc.GavelBlockingStub api = cluster.stub(cluster.admin(), "n1");
    assertRefused(
        RESOURCE_EXHAUSTED,
        "16 KiB",
        () -> api.whatIf(WhatIfRequest.newBuilder().addFail("x".repeat(20_000)).build()));
    assertRefused(
        RESOURCE_EXHAUSTED,
        "maximum size",
        () -> api.drainNode(DrainNodeRequest.newBuilder().setNode("x".repeat(9 << 20)).build()));
    assertThat(api.getConfig(CONFIG).getConfigRevision()).isEqualTo(1);
  }

  @Test
  void healthFollowsQuorum() throws Exception {
    var health = HealthGrpc.newBlockingStub(cluster.channel(cluster.admin(), "n2"));
    HealthCheckRequest request = HealthCheckRequest.getDefaultInstance();
    await()
        .atMost(PATIENCE)
        .until(() -> health.check(request).getStatus() == ServingStatus.SERVING);
    cluster.node("n2").loseQuorum();
    await()
        .atMost(PATIENCE)
        .until(() -> health.check(request).getStatus() == ServingStatus.NOT_SERVING);
  }

  @Test
  void aPortInUseIsNamed() {
    assertThatIOException()
        .isThrownBy(() -> new TestApiNode(cluster.node("n1").folder, log))
        .withMessageContaining("cannot listen on " + cluster.node("n1").endpoint)
        .withMessageContaining("Address already in use");
  }
}

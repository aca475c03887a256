package io.gavel.server.serve.api;

import static io.grpc.Status.Code.PERMISSION_DENIED;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.protobuf.Empty;
import io.gavel.cli.site.CertificateAuthority;
import io.gavel.cli.site.SiteWriter;
import io.gavel.client.Feed;
import io.gavel.client.GavelClient;
import io.gavel.internal.ByOperator;
import io.gavel.internal.Entry;
import io.gavel.internal.PeerGrpc;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.serve.access.AccessRules;
import io.gavel.site.Credentials;
import io.gavel.site.Identity;
import io.gavel.site.Identity.Role;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.DrainNodeRequest;
import io.gavel.v1.Event;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.GetStatusRequest;
import io.gavel.v1.RevokeCertificateRequest;
import io.gavel.v1.Severity;
import io.gavel.v1.WatchRequest;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.ClientCall;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import io.grpc.health.v1.HealthCheckRequest;
import io.grpc.health.v1.HealthGrpc;
import io.grpc.netty.shaded.io.grpc.netty.GrpcSslContexts;
import io.grpc.netty.shaded.io.netty.handler.ssl.SslContextBuilder;
import io.grpc.netty.shaded.io.netty.handler.ssl.SslProvider;
import io.grpc.protobuf.ProtoUtils;
import io.grpc.reflection.v1.ServerReflectionGrpc;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class AccessTest extends ApiTestCase {
  private static final GetStatusRequest STATUS = GetStatusRequest.getDefaultInstance();
  private static final Set<String> FOR_ALL =
      Set.of(
          "GetStatus",
          "GetConfig",
          "ListEvents",
          "Watch",
          "ListFailovers",
          "ExplainResource",
          "WhatIf",
          "Diagnose",
          "ListAttributes");

  private static final List<MethodDescriptor<?, ?>> METHODS =
      Stream.of(
              GavelGrpc.getServiceDescriptor(),
              PeerGrpc.getServiceDescriptor(),
              HealthGrpc.getServiceDescriptor(),
              ServerReflectionGrpc.getServiceDescriptor())
          .flatMap(service -> service.getMethods().stream())
          .toList();

  @Test
  void everyCallIsOpenToItsRolesAndNoOther() throws Exception {
    Map<Role, Path> holders =
        Map.of(
            Role.ADMIN,
            cluster.admin(),
            Role.READ_ONLY,
            cluster.context(Role.READ_ONLY),
            Role.NODE,
            cluster.node("n2").folder.dir());
    assertThat(holders).containsOnlyKeys(Role.values());
    for (Role role : Role.values()) {
      Channel channel = cluster.channel(holders.get(role), "n1");
      int entries = log.entries.size();
      for (MethodDescriptor<?, ?> method : METHODS) {
        Status status = outcome(channel, method);
        String what = role + " calls " + method.getFullMethodName() + ": " + status;
        boolean atGate =
            String.valueOf(status.getDescription())
                .matches(".*(needs the admin role|for nodes only).*");
        assertThat(atGate && status.getCode() == PERMISSION_DENIED)
            .as(what)
            .isEqualTo(!allowed(role, method));
        assertThat(status.getCode())
            .as(what)
            .isNotIn(
                Status.Code.UNIMPLEMENTED,
                Status.Code.INTERNAL,
                Status.Code.UNKNOWN,
                Status.Code.UNAVAILABLE);
      }
      if (role != Role.ADMIN) {
        assertThat(log.entries).as("the log after " + role).hasSize(entries);
      }
    }
  }

  @Test
  void aClientWithNoCertificateOrAnotherClustersGetsNoAnswer() throws Exception {
    SiteWriter.init(cluster.config, dir.resolve("other"));
    Credentials foreign = Credentials.open(dir.resolve("other/admin"));
    for (SslContextBuilder tls :
        List.of(
            SslContextBuilder.forClient(),
            SslContextBuilder.forClient().keyManager(foreign.keyManager()))) {
      // It trusts the node, so that the refusal is the node's.
      tls.trustManager(Credentials.open(cluster.admin()).trustManager());
      Channel channel =
          cluster.channel(GrpcSslContexts.configure(tls, SslProvider.JDK).build(), "n1");
      assertThat(METHODS)
          .allSatisfy(
              method ->
                  assertThat(outcome(channel, method).getCode())
                      .isIn(Status.Code.UNAVAILABLE, Status.Code.UNKNOWN));
    }
    assertRefused(
        Status.Code.UNAUTHENTICATED,
        "belongs to another cluster",
        cluster.client(dir.resolve("other/admin"))::status);
  }

  @Test
  void revocationEndsOpenConnectionsAndSilentStreams() throws Exception {
    Path reader = cluster.context(Role.READ_ONLY);
    GavelGrpc.GavelBlockingStub stub = cluster.stub(reader, "n2");
    Iterator<Event> watch =
        stub.watch(WatchRequest.newBuilder().setAfterRevision(log.revision() - 1).build());
    watch.next();
    var health =
        HealthGrpc.newBlockingStub(stub.getChannel())
            .watch(HealthCheckRequest.getDefaultInstance());
    health.next();

    revoke(Credentials.open(reader).identity());

    assertRefused(PERMISSION_DENIED, "is revoked", () -> stub.getStatus(STATUS));
    assertRefused(PERMISSION_DENIED, "is revoked", watch::next);
    assertRefused(PERMISSION_DENIED, "is revoked", () -> health.forEachRemaining(reply -> {}));
  }

  @Test
  void aNodeThatHasNotYetAppliedARevocationServesNoReadAndNoChange() throws Exception {
    Path admin = cluster.context(Role.ADMIN);
    GavelGrpc.GavelBlockingStub stub = cluster.stub(admin, "n2");
    ReplicatedState before = log.state();
    revoke(Credentials.open(admin).identity());

    cluster.node("n2").lagUntilRead(before);
    assertRefused(PERMISSION_DENIED, "is revoked", () -> stub.getStatus(STATUS));
    cluster.node("n2").lagUntilRead(before);
    assertRefused(
        PERMISSION_DENIED,
        "is revoked",
        () -> stub.drainNode(DrainNodeRequest.newBuilder().setNode("n3").build()));
    assertThat(log.member("n3").getDrained()).isFalse();
  }

  @Test
  void clientsAndNodesCarryOnWhenTheirCertificateIsRenewedAndTheOldOneRevoked() throws Exception {
    Path reader = cluster.context(Role.READ_ONLY);
    GavelClient client = cluster.client(reader);
    TestApiNode n2 = cluster.node("n2");
    Entry nothing = Entry.newBuilder().setOperator(ByOperator.getDefaultInstance()).build();
    n2.peers.propose("n1", nothing).get();
    try (Feed<Event> events = client.watch()) {
      for (Path folder : List.of(reader, n2.folder.dir())) {
        Identity old = Credentials.open(folder).identity();
        renew(folder, Duration.ofDays(365));
        revoke(old);
      }
      assertThat(take(events, 2)).allMatch(event -> event.getText().endsWith("revoked"));
    }
    assertThat(client.status().getManager()).isEqualTo("n1");
    assertThat(n2.peers.propose("n1", nothing).get().getRefusal()).isEmpty();
  }

  @Test
  void aReplacedNodesCertificateStopsWorkingOnItsOpenConnection() throws Exception {
    Identity old = cluster.node("n3").folder.credentials().identity();
    GavelGrpc.GavelBlockingStub stub = cluster.stub(cluster.node("n3").folder.dir(), "n1");
    stub.getStatus(STATUS);
    PeerSet before = log.peers();
    log.fence("n3");
    log.command(record -> record.getReplaceNodeBuilder().setNode("n3").setReplicaId("n3~0000000a"));

    assertRefused(PERMISSION_DENIED, "removed or replaced", () -> stub.getStatus(STATUS));
    assertThat(AccessRules.replicationRefusal(old, log.state(), before)).isEmpty();
    assertThat(AccessRules.replicationRefusal(old, log.state(), log.peers())).isPresent();
  }

  @Test
  void onlyNodesReplicateAndAnUnknownOneMay() throws Exception {
    Instant later = Instant.now().plusSeconds(3600);
    Identity newcomer = new Identity(Role.NODE, "n9", "n9~00000009", "9", later);
    assertThat(AccessRules.replicationRefusal(newcomer, log.state(), log.peers())).isEmpty();
    assertThat(AccessRules.replicationRefusal(newcomer, ReplicatedState.EMPTY, PeerSet.EMPTY))
        .isEmpty();
    for (Role role : List.of(Role.ADMIN, Role.READ_ONLY)) {
      assertThat(
              AccessRules.replicationRefusal(
                  new Identity(role, "n1", "", "9", later), ReplicatedState.EMPTY, PeerSet.EMPTY))
          .isPresent();
    }
    revoke(newcomer);
    assertThat(AccessRules.replicationRefusal(newcomer, log.state(), log.peers())).isPresent();
  }

  @Test
  void aCertificateThatExpiresAfterItsHandshakeIsRefused() {
    Identity expired =
        new Identity(Role.NODE, "n2", "n2~00000002", "2", Instant.now().minusSeconds(1));
    assertThat(AccessRules.refusal(expired, "gavel.v1.Gavel/GetStatus", log.state()))
        .hasValueSatisfying(why -> assertThat(why).contains("expired at"));
    assertThat(AccessRules.replicationRefusal(expired, log.state(), log.peers())).isPresent();
  }

  @Test
  void aNodeWarnsBeforeItsCertificateExpires() throws Exception {
    TestApiNode n3 = cluster.node("n3");
    await().atMost(PATIENCE).until(() -> n3.alarm.getCleared());
    n3.close();
    renew(n3.folder.dir(), Duration.ofDays(3));
    try (TestApiNode restarted = new TestApiNode(n3.folder, log)) {
      await()
          .atMost(PATIENCE)
          .until(() -> restarted.alarm.getKind() == AlarmKind.ALARM_KIND_CERTIFICATE_EXPIRING);
      assertThat(restarted.alarm.getCleared()).isFalse();
      assertThat(restarted.alarm.getSeverity()).isEqualTo(Severity.SEVERITY_CRITICAL);
    }
  }

  private void renew(Path folder, Duration validity) throws Exception {
    Identity old = Credentials.open(folder).identity();
    cluster
        .authority()
        .renew(
            new CertificateAuthority.Holder(old.role(), old.name(), old.replicaId(), List.of()),
            validity,
            folder);
  }

  private void revoke(Identity holder) {
    cluster
        .client()
        .call(
            GavelGrpc.getRevokeCertificateMethod(),
            RevokeCertificateRequest.newBuilder().setSerial(holder.serial()).build());
  }

  private static boolean allowed(Role role, MethodDescriptor<?, ?> method) {
    return switch (method.getServiceName()) {
      case GavelGrpc.SERVICE_NAME ->
          role == Role.ADMIN || FOR_ALL.contains(method.getBareMethodName());
      case PeerGrpc.SERVICE_NAME -> role == Role.NODE;
      default -> true;
    };
  }

  /** Sends an empty request, and takes the first reply for success. */
  private Status outcome(Channel channel, MethodDescriptor<?, ?> method) throws Exception {
    MethodDescriptor.Marshaller<Empty> any = ProtoUtils.marshaller(Empty.getDefaultInstance());
    ClientCall<Empty, Empty> call =
        channel.newCall(method.toBuilder(any, any).build(), CallOptions.DEFAULT);
    CompletableFuture<Status> outcome = new CompletableFuture<>();
    call.start(
        new ClientCall.Listener<>() {
          @Override
          public void onMessage(Empty reply) {
            if (method.getBareMethodName().equals("Watch")) {
              outcome.complete(Status.OK);
            }
          }

          @Override
          public void onClose(Status status, Metadata trailers) {
            outcome.complete(status);
          }
        },
        new Metadata());
    boolean watch = method.equals(GavelGrpc.getWatchMethod());
    call.sendMessage(
        watch
            ? Empty.parseFrom(WatchRequest.newBuilder().setAfterRevision(0).build().toByteString())
            : Empty.getDefaultInstance());
    call.halfClose();
    call.request(Integer.MAX_VALUE);
    try {
      return outcome.get();
    } finally {
      call.cancel("done", null);
    }
  }
}

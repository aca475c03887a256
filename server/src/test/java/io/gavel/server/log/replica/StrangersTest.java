package io.gavel.server.log.replica;

import static io.gavel.server.log.replica.LoopbackGroup.retry;
import static io.gavel.server.log.replica.LoopbackGroup.soon;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.gavel.cli.site.CertificateAuthority;
import io.gavel.config.Endpoint;
import io.gavel.internal.Group;
import io.gavel.internal.RaftCall;
import io.gavel.internal.ReplicationGrpc;
import io.gavel.server.core.quorum.Peer;
import io.gavel.server.log.replica.LoopbackGroup.Node;
import io.gavel.site.Credentials;
import io.gavel.site.Identity;
import io.grpc.Grpc;
import io.grpc.ManagedChannel;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import io.grpc.TlsChannelCredentials;
import java.net.ConnectException;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Who is kept out of the Raft group. */
class StrangersTest {
  @TempDir Path dir;

  @Test
  void aWipedVoterAndAStaleOneDoNotFormANewCluster() throws Exception {
    try (LoopbackGroup group = new LoopbackGroup(dir, 3)) {
      Node a = group.node(1);
      Node b = group.node(2);
      Node c = group.node(3);
      // B and C never talk to each other, so C knows of B only through A.
      b.refused.add(c.name);
      c.refused.add(b.name);
      long first = group.found().commit();
      soon()
          .until(
              () -> {
                group.lead(a);
                return b.token() == first && c.token() == first;
              });
      group.split(c);
      long token = group.commit();
      group.stop(group.running());
      group.heal();

      b.wipe();
      c.start();
      assertThat(b.awaitFailure()).contains("wiped").contains("gavel node replace n2");
      assertThat(c.replica.view().quorate()).isFalse();

      b.stop();
      assertThatThrownBy(b::start).hasMessageContaining("gavel node replace n2");
      a.start();
      assertThat(retry(c.replica::read).header().getLastToken()).isEqualTo(token);
    }
  }

  @Test
  void onlyThisClustersNodesGetThroughOnEitherPort() throws Exception {
    try (LoopbackGroup group = new LoopbackGroup(dir, 1).found();
        LoopbackGroup other = new LoopbackGroup(dir.resolve("other"), 1)) {
      Node n1 = group.node(1);
      Node removed = group.add(2);
      n1.refused.add(removed.name);
      Path reader = dir.resolve("reader");
      group
          .writer()
          .writeContext(
              CertificateAuthority.Holder.client(Identity.Role.READ_ONLY, "bob"),
              Duration.ofDays(1),
              List.of(endpoint(n1.voter())),
              reader);

      for (Peer port : List.of(n1.voter(), n1.newVote())) {
        for (Path holder : List.of(reader, group.site.resolve("admin"), removed.folder.dir())) {
          assertThat(claimRecovery(n1, port, Credentials.open(holder)))
              .isEqualTo(Status.Code.PERMISSION_DENIED);
        }
        assertThat(claimRecovery(n1, port, other.node(1).folder.credentials()))
            .isEqualTo(Status.Code.UNAVAILABLE);
        assertThat(claimRecovery(n1, port, null)).isEqualTo(Status.Code.UNAVAILABLE);
        Endpoint elsewhere = new Endpoint(endpoint(removed.voter()).host(), endpoint(port).port());
        assertThatThrownBy(() -> new Socket(elsewhere.host(), elsewhere.port()).close())
            .isInstanceOf(ConnectException.class);
      }
      assertThat(n1.failure).isNull();
      group.commit();
    }
  }

  @Test
  void aRenewedCertificateTakesOverFromOneThatIsRevoked() throws Exception {
    try (LoopbackGroup group = new LoopbackGroup(dir, 2).found()) {
      for (Node node : group.running()) {
        Identity old = node.folder.credentials().identity();
        group
            .writer()
            .renew(
                new CertificateAuthority.Holder(
                    Identity.Role.NODE, node.name, old.replicaId(), List.of()),
                Duration.ofDays(1),
                node.folder.dir());
        group.others(node).forEach(other -> other.refused.add(old.serial()));
      }
      group.awaitApplied(group.commit(), group.running());
      assertThat(group.running()).allMatch(node -> node.failure == null);
    }
  }

  @Test
  void aPortInUseIsNamed() throws Exception {
    try (LoopbackGroup group = new LoopbackGroup(dir, 1)) {
      Endpoint port = endpoint(group.node(1).newVote());
      try (ServerSocket taken = new ServerSocket()) {
        taken.bind(new InetSocketAddress(port.host(), port.port()));
        assertThatThrownBy(group.node(1)::start).hasMessageContaining("cannot listen on " + port);
      }
      group.found();
    }
  }

  /** Makes the one call that would stop the node for good if it were believed. */
  private static Status.Code claimRecovery(Node node, Peer port, @Nullable Credentials caller) {
    TlsChannelCredentials.Builder tls =
        TlsChannelCredentials.newBuilder().trustManager(node.folder.credentials().trustManager());
    if (caller != null) {
      tls.keyManager(caller.keyManager());
    }
    ManagedChannel channel = Grpc.newChannelBuilder(port.address(), tls.build()).build();
    try {
      var unused =
          ReplicationGrpc.newBlockingStub(channel)
              .withDeadlineAfter(1, TimeUnit.MINUTES)
              .call(
                  RaftCall.newBuilder()
                      .setGroup(Group.newBuilder().setGeneration(9).setId(9))
                      .build());
      return Status.Code.OK;
    } catch (StatusRuntimeException e) {
      return e.getStatus().getCode();
    } finally {
      channel.shutdownNow();
    }
  }

  private static Endpoint endpoint(Peer peer) {
    return Endpoint.parse(peer.address(), 0);
  }
}

package io.gavel.deploy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.gavel.client.Feed;
import io.gavel.client.GavelClient;
import io.gavel.client.Notice;
import io.gavel.site.Credentials;
import io.gavel.v1.ChangeOptions;
import io.gavel.v1.ClearResourceRequest;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.MoveManagerRequest;
import io.gavel.v1.RevokeCertificateRequest;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.junit.jupiter.api.Test;

/** What an application sees of real daemons, over IPv6. */
class ApiIT {
  private static final Duration PATIENCE = Duration.ofSeconds(90);
  private static final ClearResourceRequest CHANGE =
      ClearResourceRequest.newBuilder().setResource("web").build();

  @Test
  void anApplicationRidesOutNewCertificatesAndTheManagersCrash() throws Exception {
    try (LocalCluster cluster =
        new LocalCluster("api", FreePorts.loopback6(), 3, "    prefer: [n1, n2]\n")) {
      Path context = cluster.dir().resolve("application");
      cluster.gavel("cert", "issue", "app", "--role", "read-only", "--out", context).succeeded();
      cluster.powerOn();
      // The clients try n1 first, so it is their node, the owner and the manager that will crash.
      cluster.gavel("resource", "move", "web", "n1", "--yes").succeeded();
      cluster
          .client()
          .call(
              GavelGrpc.getMoveManagerMethod(),
              MoveManagerRequest.newBuilder().setNode("n1").build());
      cluster.await("n1 to manage", status -> status.getManager().equals("n1"));
      ClusterStatus start = cluster.awaitSettled();

      try (GavelClient application = GavelClient.open(context).withTimeout(PATIENCE);
          Feed<Event> events = application.watch(start.getRevision());
          Feed<Notice> notices = application.register("n2", Set.of("web"))) {
        crashTheManagerBetweenTwoTriesOfAChange(cluster);
        ClusterStatus end =
            cluster.await(
                "n2 to own web", status -> LocalCluster.web(status).getOwner().equals("n2"));
        assertThat(notices.poll(PATIENCE)).contains(new Notice.NodeFenced("n1"));
        assertThat(notices.poll(PATIENCE))
            .contains(
                new Notice.Granted(
                    "web", LocalCluster.web(end).getToken(), List.of(), Optional.of("n1")));

        rotateWithNoVoteToSpare(cluster, context);
        List<Event> history = cluster.eventsAfter(start);
        List<Event> seen = new ArrayList<>();
        while (seen.size() < history.size()) {
          seen.add(events.poll(PATIENCE).orElseThrow());
        }
        assertThat(seen).isEqualTo(history);

        revoke(cluster, serial(context));
        assertThatThrownBy(application::status).hasMessageContaining("is revoked");
      }
    }
  }

  private static void crashTheManagerBetweenTwoTriesOfAChange(LocalCluster cluster) {
    ClusterStatus before = cluster.client().status();
    ClearResourceRequest once =
        CHANGE.toBuilder().setOptions(ChangeOptions.newBuilder().setRequestId("once")).build();
    cluster.client().call(GavelGrpc.getClearResourceMethod(), once);
    cluster.node("n1").powerOff();
    cluster.client().call(GavelGrpc.getClearResourceMethod(), once);
    assertThat(cluster.eventsAfter(before))
        .map(Event::getKind)
        .containsOnlyOnce(EventKind.EVENT_KIND_RESOURCE_CLEARED);
  }

  private static void rotateWithNoVoteToSpare(LocalCluster cluster, Path context) throws Exception {
    ClusterStatus before = cluster.client().status();
    for (Path folder : List.of(context, cluster.node("n2").folder(), cluster.node("n3").folder())) {
      String old = serial(folder);
      cluster.gavel("cert", "renew", folder).succeeded();
      revoke(cluster, old);
    }
    cluster.client().call(GavelGrpc.getClearResourceMethod(), CHANGE);
    assertThat(cluster.eventsAfter(before))
        .map(Event::getKind)
        .doesNotContain(
            EventKind.EVENT_KIND_NODE_FAILED,
            EventKind.EVENT_KIND_NODE_ADMITTED,
            EventKind.EVENT_KIND_RESOURCE_STOPPED,
            EventKind.EVENT_KIND_RESOURCE_GRANTED);
  }

  private static String serial(Path folder) throws Exception {
    return Credentials.open(folder).identity().serial();
  }

  private static void revoke(LocalCluster cluster, String serial) {
    cluster
        .client()
        .call(
            GavelGrpc.getRevokeCertificateMethod(),
            RevokeCertificateRequest.newBuilder().setSerial(serial).build());
  }
}

package io.gavel.deploy;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.client.Feed;
import io.gavel.client.Notice;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.InstanceStatus;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import java.io.IOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/**
 * What operators and applications see of instances, on one real cluster. A command that waits must
 * not return before its effect, so what follows it here looks once.
 */
class InstancesCliIT {
  /** A file in the node's folder is the role, and another makes a start fail. */
  private static final String DB =
      """
        db:
          promote: true
          prefer: [n1]
          parts:
            - process: [sh, -c, 'rm -f promoted; test ! -e broken && touch up && exec sleep %d']
              health: {command: [sh, -c, 'test -e up && test ! -e broken']}
              roles:
                promote: [sh, -c, 'test ! -e reluctant && touch promoted']
                demote: [rm, -f, promoted]
                is-promoted: [test, -e, promoted]
      """;

  private static LocalCluster cluster;

  @BeforeAll
  static void create() throws IOException {
    cluster = new LocalCluster("instances-cli", 3, "");
    cluster.powerOn();
    assertThat(apply(0, 9000)).contains("The configuration is in effect");
    assertThat(runningOn()).containsExactly("n1", "n2", "n3");
  }

  @AfterAll
  static void end() {
    cluster.close();
  }

  @BeforeEach
  void promoteTheFirst() {
    gavel(0, "resource", "clear", "db");
    gavel(0, "resource", "move", "db", "n1");
  }

  @Test
  void statusMetricsAndHttpChecksShowRolesAndScores() throws Exception {
    gavel(0, "attribute", "set", "master-db", "7", "--node", "n2");

    assertThat(gavel(0, "status"))
        .containsPattern("on n1 +running +promoted; score 0")
        .containsPattern("on n2 +running +unpromoted; score 7");
    assertThat(gavel(0, "why", "db")).containsPattern("n3 +running +unpromoted");
    assertThat(gavel(0, "what-if", "--fail", "n1")).containsPattern("db +running +n2");
    assertThat(get(cluster.client().status().getManager(), "/metrics").body().lines())
        .contains(
            "gavel_instance_state{node=\"n1\",resource=\"db\",role=\"promoted\",state=\"running\"} 1.0",
            "gavel_instance_score{node=\"n2\",resource=\"db\"} 7.0");
    Waits.await("the checks").until(() -> codes("/resources/db"), List.of(200, 503, 503)::equals);
    Waits.await("the checks")
        .until(() -> codes("/resources/db/unpromoted"), List.of(503, 200, 200)::equals);
    assertThat(codes("/resources/web/unpromoted")).containsOnly(404);
    gavel(0, "attribute", "delete", "master-db", "--node", "n2");
  }

  @Test
  void commandsWaitForTheInstancesAndAnApplicationIsTold() throws Exception {
    try (Feed<Notice> notices = cluster.client().register("n2", Set.of("db"))) {
      assertThat(gavel(0, "resource", "move", "db", "n2")).contains("db is promoted on n2");
      long token = db().getToken();
      assertThat(cluster.node("n2").folder().resolve("promoted")).exists();

      gavel(0, "node", "drain", "n2");
      assertThat(runningOn()).containsExactly("n1", "n3");
      assertThat(db().getOwner()).isEqualTo("n1");
      gavel(0, "node", "resume", "n2");
      assertThat(runningOn()).containsExactly("n1", "n2", "n3");

      List<Notice> told = new ArrayList<>();
      while (told.size() < 5) {
        told.add(notices.poll(Duration.ofSeconds(60)).orElseThrow());
      }
      assertThat(told)
          .containsExactly(
              new Notice.InstanceStarted("db"),
              new Notice.Granted("db", token, List.of(), Optional.empty()),
              new Notice.Ended("db", token),
              new Notice.InstanceEnded("db"),
              new Notice.InstanceStarted("db"));
    }
    gavel(0, "resource", "stop", "db");
    assertThat(db().getInstancesList()).isEmpty();
    gavel(0, "resource", "start", "db");
    assertThat(runningOn()).containsExactly("n1", "n2", "n3");
  }

  @Test
  void applySaysWhichInstancesItRestartsAndWaitsForTheLast() throws Exception {
    ClusterStatus before = cluster.client().status();

    assertThat(apply(0, 9001)).contains("restart the instances of db on n1, n2, n3, one at a time");

    assertThat(cluster.eventsAfter(before))
        .filteredOn(event -> event.getKind() == EventKind.EVENT_KIND_INSTANCE_STARTED)
        .map(Event::getNode)
        .containsExactlyInAnyOrder("n1", "n2", "n3");
    assertThat(db().getState()).isEqualTo(ResourceState.RESOURCE_STATE_RUNNING);
  }

  @Test
  void aCommandWhoseInstanceFailsSaysSo() throws Exception {
    Path reluctant = Files.createFile(cluster.node("n2").folder().resolve("reluctant"));
    assertThat(gavel(1, "resource", "move", "db", "n2")).contains("gavel why db");
    Files.delete(reluctant);

    gavel(0, "node", "drain", "n3");
    Path broken = Files.createFile(cluster.node("n3").folder().resolve("broken"));
    assertThat(gavel(0, "node", "resume", "n3"))
        .contains("warning: the instance of db on n3 is down");
    assertThat(gavel(1, "resource", "clear", "db")).contains("the instance of db on n3 is down");
    Files.delete(broken);
    gavel(0, "resource", "clear", "db");
    assertThat(runningOn()).containsExactly("n1", "n2", "n3");
  }

  @Test
  void anUnmanagedResourceIsLeftAloneUntilItIsManagedAgain() {
    gavel(0, "resource", "unmanage", "db");
    assertThat(gavel(0, "status")).contains("unmanaged");
    assertThat(gavel(0, "doctor")).contains("gavel resource manage db");
    assertThat(gavel(1, "resource", "move", "db", "n2")).contains("unmanaged");
    assertThat(gavel(1, "resource", "stop", "db")).contains("cannot stop while it is unmanaged");
    assertThat(runningOn()).containsExactly("n1", "n2", "n3");

    gavel(0, "resource", "manage", "db");

    assertThat(db().getState()).isEqualTo(ResourceState.RESOURCE_STATE_STOPPED);
    gavel(0, "resource", "start", "db");
  }

  private static String apply(int exitStatus, int variant) throws IOException {
    Path file = cluster.dir().resolve("edited.yaml");
    Files.writeString(file, cluster.yaml() + DB.formatted(variant));
    return gavel(exitStatus, "apply", file);
  }

  private static ResourceStatus db() {
    return cluster.client().status().getResourcesList().stream()
        .filter(resource -> resource.getName().equals("db"))
        .findFirst()
        .orElseThrow();
  }

  private static List<String> runningOn() {
    return db().getInstancesList().stream()
        .filter(instance -> instance.getState() == ResourceState.RESOURCE_STATE_RUNNING)
        .map(InstanceStatus::getNode)
        .toList();
  }

  private static List<Integer> codes(String path) throws Exception {
    List<Integer> codes = new ArrayList<>();
    for (LocalNode node : cluster.nodes()) {
      codes.add(get(node.name(), path).statusCode());
    }
    return codes;
  }

  private static HttpResponse<String> get(String node, String path) throws Exception {
    URI uri = URI.create("http://127.0.0.1:" + (cluster.node(node).port() + 3) + path);
    return HttpClient.newHttpClient()
        .send(HttpRequest.newBuilder(uri).build(), HttpResponse.BodyHandlers.ofString());
  }

  private static String gavel(int exitStatus, Object... arguments) {
    return InProcessCli.run(cluster, null, exitStatus, arguments);
  }
}

package io.gavel.deploy;

import static io.gavel.deploy.LocalCluster.web;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.util.JsonFormat;
import io.gavel.site.AdminContext;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.NodeState;
import io.gavel.v1.ResourceState;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/**
 * The commands, in this JVM, on one real cluster. A command that waits must not return before its
 * effect, so what follows it here looks once and does not wait.
 */
class CliIT {
  private static final String UNUSABLE = "  typo: {parts: [{process: [/no/such/program]}]}\n";

  private static LocalCluster cluster;

  @BeforeAll
  static void create() throws IOException {
    cluster = new LocalCluster("cli", 3, "");
  }

  @AfterAll
  static void end() {
    cluster.close();
  }

  @BeforeEach
  void settle() {
    cluster.powerOn();
  }

  @Test
  void readsShowTheClusterAsTextAndAsJson() throws IOException {
    ClusterStatus.Builder status = ClusterStatus.newBuilder();
    JsonFormat.parser().merge(gavel(0, "status", "-o", "json"), status);
    String owner = web(status.build()).getOwner();

    assertThat(gavel(0, "status")).contains("Cluster test is active", "3 of 3 votes, 2 needed");
    assertThat(gavel(0, "why", "web")).contains("web is running on " + owner);
    assertThat(gavel(1, "why", "wbe")).contains("wbe");
    assertThat(gavel(0, "events", "--after", 0)).contains("cluster test formed");
    assertThat(gavel(0, "what-if", "--fail", owner))
        .contains("kept", "power off by power-" + owner);
    assertThat(gavel(0, "what-if", "--fail", "n1", "n2")).contains("without quorum", "lost");
    assertThat(gavel(0, "doctor")).contains("single-path", "Remedy: ");
    assertThat(gavel(0, "fence", "test")).contains("power-n3").doesNotContain("unhealthy");
  }

  @Test
  void changesReturnOnceTheyHaveHadTheirEffect() {
    String first = web(status()).getOwner();
    assertThat(gavel(0, "resource", "move", "web", "--dry-run"))
        .contains("would happen", "granted");
    assertThat(web(status()).getOwner()).isEqualTo(first);

    gavel(0, "resource", "stop", "web");
    assertThat(web(status()).getState()).isEqualTo(ResourceState.RESOURCE_STATE_STOPPED);
    gavel(0, "resource", "start", "web");
    assertThat(web(status()).getState()).isEqualTo(ResourceState.RESOURCE_STATE_RUNNING);
    gavel(0, "resource", "move", "web", "n3");
    gavel(0, "manager", "move", "n3");
    assertThat(status().getManager()).isEqualTo(web(status()).getOwner()).isEqualTo("n3");

    gavel(0, "node", "drain", "n3");
    assertThat(status().getManager()).isNotEqualTo("n3");
    assertThat(web(status()).getOwner()).isIn("n1", "n2");
    assertThat(gavel(1, "resource", "move", "web", "n3")).contains("drained");
    gavel(0, "node", "resume", "n3");
  }

  @Test
  void anAttributeMovesWhatRequiresItAndTheToolsReadIt() throws IOException {
    String exported = gavel(0, "export");
    String other = web(status()).getOwner().equals("n1") ? "n3" : "n1";
    gavel(0, "attribute", "set", "rack", "a");
    gavel(0, "apply", file(exported + "    require: {rack: a}\n"));
    gavel(0, "attribute", "set", "rack", "a", "--node", other);

    assertThat(gavel(0, "attribute", "delete", "rack", "--dry-run"))
        .contains("would happen", "granted to " + other);
    gavel(0, "attribute", "delete", "rack");
    assertThat(web(status()).getOwner()).isEqualTo(other);
    assertThat(web(status()).getState()).isEqualTo(ResourceState.RESOURCE_STATE_RUNNING);
    assertThat(gavel(1, "attribute", "get", "rack")).contains("of the cluster is not set");
    Path tool = cluster.node(other).folder().resolve("run/tools/crm_attribute");
    assertThat(FinishedCommand.run(tool, "-l", "reboot", "-n", "rack", "-v", "a").exit()).isZero();

    Object[] set = {"attribute", "set", "rack", "-5", "--node", other};
    assertThat(gavel(0, set)).contains("also has a transient rack");
    assertThat(gavel(0, with(set, "--transient", "--dampen", "1h"))).contains("after 1h");
    assertThat(gavel(0, "attribute", "list")).contains("permanent  -5", "placement still sees a");
    assertThat(gavel(0, "attribute", "get", "rack", "--node", other, "-o", "json"))
        .contains("\"value\": \"-5\"", "\"permanent\": false");
    assertThat(gavel(2, "attribute", "set", "rack", "$(id)")).contains("may hold only");
    assertThat(gavel(2, "attribute", "set", "rack", "a", "--transient")).contains("needs --node");
    gavel(0, "apply", file(exported), "--force");
  }

  @Test
  void aStopInMaintenanceIsNotReportedAsDone() {
    gavel(0, "maintenance", "on");
    assertThat(gavel(1, "resource", "stop", "web")).contains("cannot stop", "maintenance");
    gavel(0, "resource", "start", "web");
    assertThat(gavel(0, "maintenance", "off")).contains("Maintenance is off");
  }

  @Test
  void applyShowsItsDifferenceAndGuardsLaterChanges() throws IOException {
    String exported = gavel(0, "export");
    Path backup = cluster.dir().resolve("backup");
    long token = web(status()).getToken();
    gavel(0, "backup", backup);
    assertThat(gavel(0, "apply", file(exported))).startsWith("Nothing to change");

    assertThat(gavel(1, "apply", file(exported + UNUSABLE)))
        .contains("no node could run typo", "/no/such/program", "--force");
    assertThat(gavel(1, "apply", file(exported + UNUSABLE), "--force"))
        .contains("+ resources.typo", "typo is down");
    assertThat(gavel(1, "resource", "clear", "typo")).contains("gavel why typo");
    assertThat(gavel(1, "apply", file(exported))).contains("could undo a later change");
    assertThat(gavel(1, "apply", file(exported), "--force")).contains("removes typo", "--yes");
    assertThat(web(status()).getToken()).isEqualTo(token);

    String changed = exported + "        environment: {MODE: new}\n";
    gavel(0, "apply", file(changed), "--force", "--yes");
    assertThat(status().getResourcesList()).hasSize(1);
    assertThat(web(status()).getToken()).isGreaterThan(token);
    assertThat(web(status()).getState()).isEqualTo(ResourceState.RESOURCE_STATE_RUNNING);

    gavel(0, "restore", backup, "--yes");
    assertThat(gavel(0, "export")).doesNotContain("MODE");
    assertThat(gavel(1, "restore", file("junk"), "--yes")).contains("nothing was changed");
  }

  @Test
  void aFenceNeedsAYesAndItsVictimCanBeReplaced() throws Exception {
    LocalNode node = cluster.node("n2");
    assertThat(gavel(1, "fence", "now", "n2")).contains("add --yes");
    assertThat(typing("n\n", 1, "fence", "now", "n2")).contains("Go ahead?", "nothing was changed");
    assertThat(gavel(1, "fence", "confirm", "n2", "--yes")).contains("is not down");
    assertThat(node.running()).isTrue();

    assertThat(typing("y\n", 0, "fence", "now", "n2")).contains("n2 is fenced");
    node.awaitExit();
    assertThat(gavel(0, "fence", "history", "n2")).contains("power-n2", "power off");

    Object[] replace = {"node", "replace", "n2", "--out", node.folder(), "--yes"};
    assertThat(gavel(1, replace)).contains("none is used twice");
    Files.move(node.folder(), cluster.dir().resolve("n2.lost"));
    gavel(0, with(replace, "--no-wait"));
    node.start();
    assertThat(gavel(0, replace)).contains("n2 has joined");
    assertThat(LocalCluster.statusOf(status(), node).getState())
        .isEqualTo(NodeState.NODE_STATE_ONLINE);
  }

  @Test
  void anInterruptedAdditionGoesOnWithTheSameFolder() throws Exception {
    LocalNode node = new LocalNode("w", cluster.dir().resolve("w"), FreePorts.free(4));
    String address = "127.0.0.1:" + node.port();
    Object[] add = {
      "node", "add", "w", "--role", "witness", "--address", address, "--out", node.folder()
    };
    gavel(0, with(add, "--dry-run"));
    assertThat(node.folder()).doesNotExist();

    assertThat(gavel(0, with(add, "--no-wait"))).contains("gaveld --dir " + node.folder());
    try {
      node.start();
      assertThat(gavel(0, add)).contains("w has joined");
      assertThat(status().getQuorum().getTotal()).isEqualTo(5);
      assertThat(AdminContext.open(cluster.context()).endpoints()).hasSize(4);

      gavel(0, "node", "remove", "w", "--yes");
      assertThat(status().getQuorum().getTotal()).isEqualTo(3);
      assertThat(AdminContext.open(cluster.context()).endpoints()).hasSize(3);
      assertThat(gavel(1, add)).contains("write a new one");
    } finally {
      node.powerOff();
    }
  }

  @Test
  void aWorkerRunsResourcesWithoutAVoteAndIsReplacedAtAnotherAddress() {
    LocalNode first = new LocalNode("k", cluster.dir().resolve("k"), FreePorts.free(4));
    Object[] add = {"node", "add", "k", "--role", "worker", "--fence", "manual"};
    try {
      join(first, add);
      gavel(0, "resource", "move", "web", "k");
      assertThat(web(status()).getOwner()).isEqualTo("k");
      assertThat(status().getQuorum().getTotal()).isEqualTo(3);
      assertThat(first.end("TERM")).isZero();
    } finally {
      first.powerOff();
    }

    LocalNode second = new LocalNode("k", cluster.dir().resolve("k2"), FreePorts.free(4));
    try {
      join(second, new Object[] {"node", "replace", "k", "--yes"});
      assertThat(LocalCluster.statusOf(status(), second).getAddress())
          .endsWith(":" + second.port());
      gavel(0, "resource", "move", "web", "k");
      gavel(0, "node", "remove", "k", "--yes");
      assertThat(web(status()).getOwner()).isNotEqualTo("k");
    } finally {
      second.powerOff();
    }
  }

  @Test
  void followersShowAChangeAsItHappens() throws IOException {
    gavel(0, "resource", "move", "web", "n1");
    Object[] standby = {
      Path.of(System.getProperty("java.home"), "bin/java"),
      "-cp",
      FinishedCommand.HOME.resolve("lib/*"),
      "io.gavel.example.Standby",
      cluster.context(),
      "n2",
      "web"
    };
    try (FollowedProgram events =
            new FollowedProgram(cluster, FinishedCommand.GAVEL, "events", "--follow");
        FollowedProgram watch =
            new FollowedProgram(cluster, FinishedCommand.GAVEL, "status", "--watch");
        FollowedProgram application = new FollowedProgram(cluster, standby)) {
      events.await("web is running on n1");
      watch.await("web +running +n1");
      application.await("standing by on n2");

      gavel(0, "resource", "move", "web", "n2");

      long token = web(status()).getToken();
      events.await("web granted to n2 \\(token " + token);
      watch.await("web +running +n2");
      application.await("you now own web .* token " + token);
    }
  }

  @Test
  void aHangUpIsNotAShutdown() {
    LocalNode node = cluster.node("n1");
    node.signal("HUP");
    Waits.await("its remark").until(() -> node.log().contains("SIGHUP does nothing"));
    assertThat(node.running()).isTrue();
  }

  private static void join(LocalNode node, Object[] command) {
    Object[] line = with(command, "--address", "127.0.0.1:" + node.port(), "--out", node.folder());
    gavel(0, with(line, "--no-wait"));
    node.start();
    gavel(0, line);
  }

  @Test
  void aReadOnlyContextReadsUntilItIsRevoked() {
    Path bob = cluster.dir().resolve("bob");
    gavel(0, "cert", "issue", "bob", "--role", "read-only", "--out", bob);
    gavel(0, "--context", bob, "status");
    assertThat(gavel(1, "--context", bob, "resource", "stop", "web"))
        .contains("needs the admin role");

    gavel(0, "cert", "revoke", bob, "--yes");
    assertThat(gavel(0, "cert", "list")).contains("revoked");
    assertThat(gavel(1, "--context", bob, "export")).contains("revoked");
  }

  private static ClusterStatus status() {
    return cluster.client().status();
  }

  private static Object[] with(Object[] line, Object... options) {
    return Stream.concat(Stream.of(line), Stream.of(options)).toArray();
  }

  private static Path file(String content) throws IOException {
    return Files.writeString(cluster.dir().resolve("edited.yaml"), content);
  }

  private static String gavel(int exitStatus, Object... arguments) {
    return typing(null, exitStatus, arguments);
  }

  private static String typing(String keys, int exitStatus, Object... arguments) {
    return InProcessCli.run(cluster, keys, exitStatus, arguments);
  }
}

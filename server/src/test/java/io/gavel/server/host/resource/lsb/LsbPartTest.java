package io.gavel.server.host.resource.lsb;

import static io.gavel.server.core.protocol.PartResult.Outcome.FAILED;
import static io.gavel.server.core.protocol.PartResult.Outcome.STOPPED;
import static io.gavel.server.core.protocol.PartResult.Outcome.UNKNOWN;
import static io.gavel.server.core.protocol.PartResult.Outcome.UNUSABLE;
import static io.gavel.server.core.protocol.PartTask.Operation.MONITOR;
import static io.gavel.server.core.protocol.PartTask.Operation.PROBE;
import static io.gavel.server.core.protocol.PartTask.Operation.START;
import static io.gavel.server.core.protocol.PartTask.Operation.STOP;
import static io.gavel.server.host.resource.TestPartRunner.eventually;
import static io.gavel.server.host.resource.TestPartRunner.running;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartResult.Outcome;
import io.gavel.server.host.resource.TestPartRunner;
import io.gavel.v1.LsbPart;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Init scripts, with the faults that real ones have. */
class LsbPartTest {
  private static final String START_SERVER = "sleep 600 > /dev/null 2>&1 & echo $! > pid";
  private static final String STATUS =
      "grep -qs '(sleep) [RSD]' /proc/$(cat pid || echo 0)/stat || exit 3; echo running";
  private static final String STOP_SERVER = "kill $(cat pid)";
  private static final ResourceConfig WEB =
      TestPartRunner.resource(
          "web", PartConfig.newBuilder().setLsb(LsbPart.newBuilder().setScript("web")));

  private TestPartRunner node;

  @BeforeEach
  void createNode(@TempDir Path dir) throws IOException {
    node = new TestPartRunner(dir);
    script(START_SERVER, STATUS, STOP_SERVER);
  }

  @AfterEach
  void closeNode() {
    node.close();
  }

  private void script(String start, String status, String stop) throws IOException {
    node.script(
        "etc/init.d/web",
        "cd \"$GAVEL_NODE_DIR\"\ncase $1 in\nstart) %s;;\nstatus) %s;;\nstop) %s;;\n*) exit 2;;\nesac\n"
            .formatted(start, status, stop));
  }

  @Test
  void scriptStartsAndStopsItsServiceAndTheNextDaemonAdoptsIt() throws IOException {
    assertThat(node.run(PROBE, WEB)).isEqualTo(PartResult.STOPPED);
    assertThat(node.run(START, WEB)).isEqualTo(PartResult.OK);
    node.restartDaemon();
    assertThat(node.run(PROBE, WEB)).isEqualTo(PartResult.OK);
    assertThat(node.run(STOP, WEB)).isEqualTo(PartResult.OK);
    assertThat(running(node.pid("pid"))).isFalse();
    assertThat(node.run(STOP, WEB)).isEqualTo(PartResult.OK);
  }

  @Test
  void serviceThatDiedIsStoppedThoughTheScriptFailsToStopIt() throws IOException {
    script(START_SERVER, STATUS, "exit 1");
    node.run(START, WEB);
    int pid = node.pid("pid");
    ProcessHandle.of(pid).orElseThrow().destroyForcibly();
    eventually(() -> !running(pid));
    expect(node.run(MONITOR, WEB), STOPPED, "web is not running");
    assertThat(node.run(STOP, WEB)).isEqualTo(PartResult.OK);
  }

  @Test
  void stopThatFailsWhileTheServiceRunsHasFailed() throws IOException {
    script(START_SERVER, STATUS, "echo busy; exit 1");
    node.run(START, WEB);
    expect(node.run(STOP, WEB), FAILED, "web stop exited with status 1: busy");
  }

  @Test
  void stopEndsAServiceThatTheScriptHasLostTrackOf() throws IOException {
    script(START_SERVER, STATUS, "true");
    node.run(START, WEB);
    int pid = node.pid("pid");
    Files.delete(node.dir.resolve("pid"));
    expect(node.run(MONITOR, WEB), FAILED, "processes of its start still run");
    assertThat(node.run(STOP, WEB)).isEqualTo(PartResult.OK);
    assertThat(running(pid)).isFalse();
  }

  @Test
  void startIsDoneOnlyWhenTheStatusAgrees() throws IOException {
    script(
        START_SERVER,
        "[ -e pid ] || exit 3; echo >> asked; [ $(wc -l < asked) = 3 ] || exit 3; echo running",
        STOP_SERVER);
    assertThat(node.run(START, WEB)).isEqualTo(PartResult.OK);
    assertThat(node.lines("asked", 1)).hasSize(3);
  }

  @Test
  void startThatLeavesNothingHasFailed() throws IOException {
    script("true", STATUS, STOP_SERVER);
    expect(
        node.run(START, WEB), FAILED, "its start succeeded, but web status exited with status 3");
  }

  @Test
  void scriptThatIsMissingOrRefusesHasNothingToStop() throws IOException {
    script("echo not configured; exit 6", STATUS, "exit 6");
    expect(node.run(START, WEB), UNUSABLE, "not configured");
    assertThat(node.run(STOP, WEB)).isEqualTo(PartResult.OK);
    Files.delete(node.dir.resolve("etc/init.d/web"));
    expect(node.run(PROBE, WEB), UNUSABLE, "there is no program");
    assertThat(node.run(STOP, WEB)).isEqualTo(PartResult.OK);
    assertThat(node.check(WEB).obstacles()).singleElement().asString().contains("init.d/web");
  }

  @Test
  void scriptThatSucceedsAtEverythingShowsNothing() throws IOException {
    node.script("etc/init.d/web", "test -x /no/such/server || exit 0");
    expect(node.run(PROBE, WEB), UNUSABLE, "whatever it is asked");

    script(START_SERVER, STATUS, STOP_SERVER);
    node.run(START, WEB);
    node.script("etc/init.d/web", "test -x /no/such/server || exit 0");
    expect(node.run(MONITOR, WEB), UNKNOWN, "whatever it is asked");
    expect(node.run(STOP, WEB), UNKNOWN, "whatever it is asked");
    assertThat(running(node.pid("pid"))).isTrue();
  }

  @Test
  void unknownStatusShowsNothing() throws IOException {
    node.run(START, WEB);
    script(START_SERVER, "exit 4", "exit 4");
    expect(node.run(MONITOR, WEB), UNKNOWN, "status 4");
    expect(node.run(STOP, WEB), UNKNOWN, "status 4");
  }

  private static void expect(PartResult result, Outcome outcome, String... detail) {
    assertThat(result.outcome()).as(result.detail()).isEqualTo(outcome);
    assertThat(result.detail()).contains(detail);
  }
}

package io.gavel.server.host.resource.roles;

import static io.gavel.server.core.protocol.PartResult.Outcome.FAILED;
import static io.gavel.server.core.protocol.PartResult.Outcome.UNKNOWN;
import static io.gavel.server.core.protocol.PartTask.Operation.DEMOTE;
import static io.gavel.server.core.protocol.PartTask.Operation.MONITOR;
import static io.gavel.server.core.protocol.PartTask.Operation.PROBE;
import static io.gavel.server.core.protocol.PartTask.Operation.PROMOTE;
import static io.gavel.server.core.protocol.PartTask.Operation.START;
import static io.gavel.server.core.protocol.PartTask.Operation.STOP;
import static io.gavel.server.host.resource.TestPartRunner.eventually;
import static io.gavel.server.host.resource.TestPartRunner.running;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.config.Timings;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartResult.Outcome;
import io.gavel.server.core.protocol.PartResult.Role;
import io.gavel.server.core.protocol.PartTask.Operation;
import io.gavel.server.host.resource.TestPartRunner;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** A process whose role is a file, which its commands make, remove and look for. */
class RolesPartTest {
  private static final ResourceConfig DB = db(PartConfig.newBuilder());

  private TestPartRunner node;

  @BeforeEach
  void createNode(@TempDir Path dir) throws IOException {
    node = new TestPartRunner(dir);
    node.script("bin/serve", "echo $$ > pid; exec sleep 600");
    node.script("bin/promote", "echo $GAVEL_TOKEN > primary");
    node.script("bin/demote", "rm -f primary");
    node.script("bin/is-promoted", "test -e primary");
  }

  @AfterEach
  void closeNode() {
    node.close();
  }

  private static ResourceConfig db(PartConfig.Builder part) {
    part.getProcessBuilder().addCommand("serve");
    part.getRolesBuilder().addPromote("promote").addDemote("demote").addIsPromoted("is-promoted");
    return TestPartRunner.resource("db", part).toBuilder().setPromote(true).build();
  }

  @Test
  void commandsChangeTheRoleAndTheNextDaemonFindsIt() throws IOException {
    assertThat(node.run(PROBE, DB)).isEqualTo(PartResult.STOPPED);
    assertThat(node.run(START, DB)).isEqualTo(PartResult.OK.as(PartResult.Role.UNPROMOTED));
    assertThat(node.run(MONITOR, DB)).isEqualTo(PartResult.OK.as(Role.UNPROMOTED));
    assertThat(node.run(PROMOTE, DB)).isEqualTo(PartResult.OK);
    assertThat(node.lines("primary", 1)).containsExactly("7");
    node.restartDaemon();
    assertThat(node.run(PROBE, DB)).isEqualTo(PartResult.OK.as(Role.PROMOTED));
    assertThat(node.run(DEMOTE, DB)).isEqualTo(PartResult.OK);
    assertThat(node.run(MONITOR, DB)).isEqualTo(PartResult.OK.as(Role.UNPROMOTED));
    int pid = node.pid("pid");
    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);
    assertThat(running(pid)).isFalse();
  }

  @Test
  void partThatStartsPromotedHasFailed() throws IOException {
    Files.createFile(node.dir.resolve("primary"));
    PartResult start = node.run(START, DB);
    expect(start, FAILED, "must start unpromoted");
    assertThat(start.role()).isEqualTo(Role.PROMOTED);
  }

  @Test
  void promoteMustSucceedAndTakeEffect() throws IOException {
    node.run(START, DB);
    node.script("bin/promote", "echo too far behind; exit 4");
    expect(node.run(PROMOTE, DB), FAILED, "exited with status 4: too far behind");
    node.script("bin/promote", "true");
    expect(node.run(PROMOTE, DB), FAILED, "is-promoted says that it is not");
  }

  @Test
  void brokenCommandsShowNothingWhileThePartRuns() throws IOException {
    node.run(START, DB);
    node.run(PROMOTE, DB);
    node.script("bin/is-promoted", "echo no password; exit 2");
    expect(node.run(MONITOR, DB), UNKNOWN, "no password");
    Files.delete(node.dir.resolve("bin/is-promoted"));
    expect(node.run(PROBE, DB), UNKNOWN, "cannot run");
    Files.delete(node.dir.resolve("bin/demote"));
    expect(node.run(DEMOTE, DB), UNKNOWN, "cannot run");
    assertThat(node.check(DB).obstacles()).hasSize(2);

    int pid = node.pid("pid");
    ProcessHandle.of(pid).orElseThrow().destroyForcibly();
    eventually(() -> !running(pid));
    assertThat(node.run(DEMOTE, DB)).isEqualTo(PartResult.OK);
  }

  @Test
  void commandThatHangsIsKilledAndHasFailed() throws IOException {
    node.run(START, DB);
    var brief = Timings.toProto(Duration.ofMillis(200));
    ResourceConfig hasty =
        db(PartConfig.newBuilder().setMonitorTimeout(brief).setPromoteTimeout(brief));
    for (String command : List.of("promote", "demote", "is-promoted")) {
      node.script("bin/" + command, "exec sleep 600");
    }
    for (Operation operation : List.of(PROMOTE, DEMOTE, MONITOR)) {
      expect(node.run(operation, hasty), FAILED, "timed out after 200ms");
    }
  }

  @Test
  void probeWaitsForAPromoteOfThePreviousDaemon() throws IOException {
    node.script("bin/promote", "echo > begun; until [ -e go ]; do sleep 0.02; done; : > primary");
    node.run(START, DB);
    CompletableFuture<PartResult> promote = node.begin(PROMOTE, DB);
    node.lines("begun", 1);
    node.restartDaemon();
    CompletableFuture<PartResult> probe = node.begin(PROBE, DB);
    Files.createFile(node.dir.resolve("go"));
    assertThat(probe.join().role()).isEqualTo(Role.PROMOTED);
    promote.join();
  }

  private static void expect(PartResult result, Outcome outcome, String... detail) {
    assertThat(result.outcome()).as(result.detail()).isEqualTo(outcome);
    assertThat(result.detail()).contains(detail);
  }
}

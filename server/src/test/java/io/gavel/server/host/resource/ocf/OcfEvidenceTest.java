package io.gavel.server.host.resource.ocf;

import static io.gavel.server.core.protocol.PartResult.Outcome.FAILED;
import static io.gavel.server.core.protocol.PartResult.Outcome.STOPPED;
import static io.gavel.server.core.protocol.PartResult.Outcome.UNKNOWN;
import static io.gavel.server.core.protocol.PartTask.Operation.MONITOR;
import static io.gavel.server.core.protocol.PartTask.Operation.PROBE;
import static io.gavel.server.core.protocol.PartTask.Operation.START;
import static io.gavel.server.core.protocol.PartTask.Operation.STOP;
import static io.gavel.server.host.resource.TestPartRunner.resource;
import static io.gavel.server.host.resource.TestPartRunner.running;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.TestPartRunner;
import io.gavel.v1.ResourceConfig;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** An agent that, like heartbeat:pgsql, says "not running" whenever its validation fails. */
class OcfEvidenceTest extends OcfFixture {

  /** A server with one worker, out of the agent's session. */
  private static final String SERVER =
      "setsid sh -c 'sleep 300 & echo $! > worker; echo $$ > server; exec sleep 300' &"
          + " until [ -s server ]; do sleep 0.01; done";

  private static final String HELPER = "setsid sleep 300 & echo $! > helper";

  @BeforeEach
  void writeAgent() throws IOException {
    on("start", SERVER);
    on("validate-all", "[ ! -e broken ] || { echo no config; exit 5; }");
    on("monitor", "[ ! -e broken ] && [ ! -e dead ] || exit 7");
    on("stop", "[ ! -e broken ] || exit 0; [ -e dead ] || kill $(cat server worker)");
  }

  private void touch(String name) throws IOException {
    Files.createFile(node.dir.resolve(name));
  }

  private void kill(String name) throws IOException {
    int pid = node.pid(name);
    ProcessHandle.of(pid).ifPresent(ProcessHandle::destroyForcibly);
    TestPartRunner.eventually(() -> !running(pid));
  }

  private void expectUnknown(ResourceConfig resource) {
    Stream.of(MONITOR, PROBE, STOP)
        .forEach(each -> expect(node.run(each, resource), UNKNOWN, "no config"));
  }

  @Test
  void liveServerIsNeitherStoppedNorCalledStoppedByAnyDaemon() throws IOException {
    node.run(START, DB);
    touch("broken");
    expectUnknown(DB);
    node.restartDaemon();
    expectUnknown(DB);
    assertThat(running(node.pid("server"))).isTrue();

    Files.delete(node.dir.resolve("broken"));

    assertThat(node.run(MONITOR, DB)).isEqualTo(PartResult.OK);
    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);
  }

  @Test
  void failuresOfABlindAgentShowNothingEither() throws IOException {
    on("monitor", "exit 1");
    on("stop", "exit 5");
    node.run(START, DB);
    expect(node.run(MONITOR, DB), FAILED, "status 1");

    touch("broken");

    expectUnknown(DB);
  }

  @Test
  void partThatRelease010StartedIsJudgedAlike() throws IOException {
    node.run(START, DB);
    Path record = node.record("db@1.ocf");
    assertThat(record).hasFileName("db@1.ocf.3038f678-ca09-3436-b7df-a7bbcf5169c9");
    try (Stream<Path> files = Files.list(record.getParent())) {
      for (Path file : files.filter(Files::isRegularFile).filter(f -> !f.equals(record)).toList()) {
        Files.delete(file);
      }
    }
    node.restartDaemon();

    touch("broken");

    expectUnknown(DB);
  }

  @Test
  void evidenceFollowsARename() throws IOException {
    node.run(START, DB);
    touch("broken");

    expectUnknown(db(disk().setInstanceName("db")).toBuilder().setName("store").build());
  }

  @Test
  void validationThatAlwaysFailedIsNoEvidence() throws IOException {
    on(
        "validate-all",
        "[ ! -e broken ] || { echo no config; exit 5; }; echo no status URL; exit 5");
    on("start", SERVER + "; " + HELPER);
    node.run(START, DB);
    touch("broken");
    expectUnknown(DB);

    Files.delete(node.dir.resolve("broken"));

    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);
  }

  @Test
  void serverThatDiesWithItsFilesHasStoppedOnceItsOrphansHave() throws IOException {
    node.run(START, DB);
    touch("broken");
    kill("server");

    expect(node.run(MONITOR, DB), STOPPED, "is not running");
    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);

    assertThat(running(node.pid("worker"))).isFalse();
  }

  @Test
  void helperDoesNotHideThatTheServerDiedWithItsFiles() throws IOException {
    on("start", SERVER + "; " + HELPER);
    node.run(START, DB);
    node.run(MONITOR, DB);
    touch("broken");
    kill("server");

    expect(node.run(MONITOR, DB), STOPPED, "is not running");
    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);
  }

  @Test
  void helperThatEndsLaterIsNotTakenForTheServer() throws IOException {
    on("start", SERVER + "; " + HELPER);
    node.run(START, DB);
    node.run(MONITOR, DB);
    touch("broken");
    expectUnknown(DB);

    kill("helper");

    expectUnknown(DB);
  }

  @Test
  void helperOutlivesAnOrdinaryStop() throws IOException {
    on("start", SERVER + "; " + HELPER);
    node.run(START, DB);

    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);

    assertThat(running(node.pid("helper"))).isTrue();
  }

  @Test
  void serverThatTheAgentHasLostTrackOfIsEndedByTheStop() throws IOException {
    node.run(START, DB);
    touch("dead");

    expect(node.run(MONITOR, DB), STOPPED, "is not running");
    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);

    assertThat(running(node.pid("server"))).isFalse();
  }

  @Test
  void serverWhoseFileSystemHasFailedIsEndedByTheStop() throws IOException {
    ResourceConfig two = DB.toBuilder().addParts(DB.getParts(0)).build();
    node.parts().run(new PartTask(START, two, 1, 7)).join();
    touch("broken");
    PartTask stop = new PartTask(STOP, two, 1, 7);
    expect(node.parts().run(stop).join(), UNKNOWN, "no config");

    expect(node.run(MONITOR, two), STOPPED, "is not running");

    assertThat(node.parts().run(stop).join()).isEqualTo(PartResult.OK);
    assertThat(running(node.pid("server"))).isFalse();
  }

  @Test
  void partWithoutProcessesWhoseFileSystemHasFailedFailsItsStop() throws IOException {
    on("start", ":");
    ResourceConfig two = DB.toBuilder().addParts(DB.getParts(0)).build();
    node.parts().run(new PartTask(START, two, 1, 7)).join();
    touch("broken");
    expect(node.run(MONITOR, two), STOPPED, "is not running");

    expect(
        node.parts().run(new PartTask(STOP, two, 1, 7)).join(),
        PartResult.Outcome.FAILED,
        "no config");
  }

  @Test
  void partWithoutProcessesIsDoubtedOnlyForABrokenInstallation() throws IOException {
    on("start", ":");
    node.run(START, DB);
    touch("broken");
    expectUnknown(DB);

    on("validate-all", "echo no such interface; exit 6");

    expect(node.run(MONITOR, DB), STOPPED, "is not running");
    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);
  }
}

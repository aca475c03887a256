package io.gavel.server.host.resource.process;

import static io.gavel.config.Timings.toProto;
import static io.gavel.server.core.protocol.PartResult.Outcome.FAILED;
import static io.gavel.server.core.protocol.PartResult.Outcome.STOPPED;
import static io.gavel.server.core.protocol.PartResult.Outcome.UNKNOWN;
import static io.gavel.server.core.protocol.PartResult.Outcome.UNUSABLE;
import static io.gavel.server.core.protocol.PartTask.Operation.MONITOR;
import static io.gavel.server.core.protocol.PartTask.Operation.PROBE;
import static io.gavel.server.core.protocol.PartTask.Operation.START;
import static io.gavel.server.core.protocol.PartTask.Operation.STOP;
import static io.gavel.server.core.protocol.PartTask.Operation.VALIDATE;
import static io.gavel.server.host.resource.TestPartRunner.eventually;
import static io.gavel.server.host.resource.TestPartRunner.resource;
import static io.gavel.server.host.resource.TestPartRunner.running;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.host.resource.TestPartRunner;
import io.gavel.server.host.resource.driver.PartLogs;
import io.gavel.server.host.resource.spawn.ProcessId;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ProcessPart;
import io.gavel.v1.ResourceConfig;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ProcessPartTest {
  private static final ResourceConfig SLEEPER = web(shell("echo $$ > pid; exec sleep 300"));

  @TempDir Path scratch;
  private TestPartRunner node;

  @BeforeEach
  void createNode() throws IOException {
    node = new TestPartRunner(scratch.resolve("node one"));
  }

  @AfterEach
  void closeNode() {
    node.close();
  }

  static ProcessPart.Builder shell(String script) {
    return ProcessPart.newBuilder().addAllCommand(List.of("sh", "-c", script));
  }

  static ResourceConfig web(ProcessPart.Builder process) {
    return resource("web", PartConfig.newBuilder().setProcess(process));
  }

  @Test
  void startsOnceAndStops() throws IOException {
    assertThat(node.run(PROBE, SLEEPER)).isEqualTo(PartResult.STOPPED);
    assertThat(node.run(VALIDATE, SLEEPER)).isEqualTo(PartResult.OK);
    assertThat(node.run(START, SLEEPER)).isEqualTo(PartResult.OK);
    int pid = node.pid("pid");
    assertThat(node.run(START, SLEEPER)).isEqualTo(PartResult.OK);
    assertThat(node.run(MONITOR, SLEEPER)).isEqualTo(PartResult.OK);
    assertThat(running(pid)).isTrue();

    assertThat(node.run(STOP, SLEEPER)).isEqualTo(PartResult.OK);

    assertThat(running(pid)).isFalse();
    eventually(() -> ProcessId.of(pid).isEmpty());
    assertThat(node.exited).isEmpty();
    assertThat(node.run(STOP, SLEEPER)).isEqualTo(PartResult.OK);
    assertThat(node.run(PROBE, SLEEPER)).isEqualTo(PartResult.STOPPED);
  }

  @Test
  void getsItsDirectoryArgumentsAndVariablesAndNothingOfTheDaemons() throws IOException {
    Files.createDirectory(node.dir.resolve("work"));
    String text = "é $(touch x); 'y'";
    ResourceConfig web =
        web(
            shell("{ env; echo \"arg=$0\"; } > t; mv t seen; sleep 300")
                .addCommand(text)
                .setDirectory("work")
                .putEnvironment("TEXT", text)
                .putEnvironment("GAVEL_TOKEN", "forged"));

    node.run(START, web);

    assertThat(node.lines("work/seen", 1))
        .contains("TEXT=" + text, "arg=" + text, "GAVEL_NODE_DIR=" + node.dir)
        .contains("GAVEL_TOKEN=7", "GAVEL_NODE=n1", "GAVEL_RESOURCE=web", "GAVEL_CLUSTER=prod")
        .noneMatch(line -> line.startsWith("NOTIFY_SOCKET"));
  }

  @Test
  void inheritsNoDescriptorAndNoSignalMask() throws IOException {
    node.run(START, SLEEPER);
    Path process = Path.of("/proc/" + node.pid("pid"));
    eventually(() -> Files.readString(process.resolve("stat")).contains("(sleep) S"));

    assertThat(process.resolve("fd").toFile().list()).containsExactlyInAnyOrder("0", "1", "2");
    assertThat(Files.readString(process.resolve("status")))
        .containsPattern("SigBlk:\\s+0+\n")
        .containsPattern("SigIgn:\\s+\\w{8}[08]0{7}\n");
  }

  @Test
  void exitIsToldWithItsStatusAndLastWords() throws IOException {
    ResourceConfig web =
        web(shell("until [ -e go ]; do sleep 0.01; done; echo bad config >&2; exit 3"));
    node.run(START, web);

    Files.createFile(node.dir.resolve("go"));

    eventually(() -> node.exited.contains("web"));
    assertThat(node.run(MONITOR, web))
        .isEqualTo(new PartResult(STOPPED, "sh exited with status 3: bad config"));
  }

  @Test
  void stopEndsChildrenThatLeftParentSessionAndEnvironmentBehind() throws IOException {
    node.script("hide", "trap '' TERM; echo $$ >> pids; exec sleep 300");
    ResourceConfig web =
        web(
            shell("./hide & (./hide &); setsid ./hide & (env -i setsid ./hide &); wait")
                .setGracePeriod(toProto(Duration.ofMillis(50))));
    node.run(START, web);
    List<String> pids = node.lines("pids", 4);

    assertThat(node.run(STOP, web)).isEqualTo(PartResult.OK);

    for (String pid : pids) {
      assertThat(running(Integer.parseInt(pid))).as(pid).isFalse();
    }
  }

  @Test
  void stopSendsTheChosenSignalAndWaitsForTheEnd() throws IOException {
    ResourceConfig web =
        web(
            shell(
                    "trap 'sleep 0.1; echo clean > bye; exit' INT; echo $$ > pid; while :; do sleep 0.02; done")
                .setStopSignal("SIGINT")
                .setGracePeriod(toProto(Duration.ofSeconds(50))));
    node.run(START, web);
    node.pid("pid");

    assertThat(node.run(STOP, web)).isEqualTo(PartResult.OK);

    assertThat(node.dir.resolve("bye")).hasContent("clean");
  }

  @Test
  void nextDaemonAdoptsItKeepsItsOutputAndSeesItsExit() throws IOException {
    ResourceConfig web =
        web(
            shell(
                "echo $$ > pid; until [ -e go ]; do sleep 0.01; done; echo later; exec sleep 300"));
    node.run(START, web);
    int pid = node.pid("pid");

    node.restartDaemon();

    assertThat(node.run(PROBE, web)).isEqualTo(PartResult.OK);
    Files.createFile(node.dir.resolve("go"));
    assertThat(node.lines("log/parts/web@1.log", 1)).containsExactly("later");
    ProcessHandle.of(pid).orElseThrow().destroyForcibly();
    eventually(() -> node.exited.contains("web"));
    assertThat(node.run(MONITOR, web).outcome()).isEqualTo(STOPPED);
  }

  @Test
  void zombieIsNotAdopted() throws IOException {
    node.run(START, SLEEPER);
    int pid = node.pid("pid");
    node.restartDaemon();

    ProcessHandle.of(pid).orElseThrow().destroyForcibly();
    eventually(() -> !running(pid));

    assertThat(node.run(PROBE, SLEEPER)).isEqualTo(PartResult.STOPPED);
  }

  @Test
  void childThatOutlivesTheMainProcessCountsAsActiveEvenWithoutARecord() throws IOException {
    ResourceConfig web = web(shell("setsid sleep 300 & echo $! > pid"));
    node.run(START, web);
    int child = node.pid("pid");
    eventually(() -> node.exited.contains("web"));
    node.restartDaemon();
    Files.delete(node.record("web@1.pid"));

    assertThat(node.run(PROBE, web).outcome()).isEqualTo(FAILED);
    assertThat(node.run(STOP, web)).isEqualTo(PartResult.OK);
    assertThat(running(child)).isFalse();
  }

  @Test
  void processThatGotTheRecordedPidIsNeitherAdoptedNorKilled() throws IOException {
    try (TestPartRunner other = new TestPartRunner(scratch.resolve("other"))) {
      other.run(START, SLEEPER);
      ProcessId stranger = ProcessId.of(other.pid("pid")).orElseThrow();
      Files.writeString(
          node.record("web@1.pid"),
          new ProcessId(stranger.pid(), stranger.started() - 1).toString());

      assertThat(node.run(STOP, SLEEPER)).isEqualTo(PartResult.OK);
      assertThat(node.run(PROBE, SLEEPER)).isEqualTo(PartResult.STOPPED);
      assertThat(stranger.running()).isTrue();
    }
  }

  @Test
  void recordThatCannotBeReadShowsNothing() throws IOException {
    node.run(START, SLEEPER);
    int pid = node.pid("pid");
    Path record = node.record("web@1.pid");
    String intact = Files.readString(record);
    node.restartDaemon();

    Files.writeString(record, "damaged");
    assertThat(node.run(PROBE, SLEEPER).outcome()).isEqualTo(UNKNOWN);
    Files.delete(record);
    Files.createSymbolicLink(record, record);
    node.restartDaemon();
    assertThat(List.of(PROBE, MONITOR, STOP))
        .allMatch(operation -> node.run(operation, SLEEPER).outcome() == UNKNOWN);

    Files.delete(record);
    Files.writeString(record, intact);
    assertThat(node.run(PROBE, SLEEPER)).isEqualTo(PartResult.OK);
    assertThat(running(pid)).isTrue();
  }

  @Test
  void recordsOfAnEarlierBootAreDropped() throws IOException {
    Path old = Files.createDirectories(node.dir.resolve("run/parts/earlier"));
    Files.writeString(old.resolve("web@1.pid"), ProcessId.of(1).orElseThrow().toString());

    node.restartDaemon();

    assertThat(old).doesNotExist();
    assertThat(node.run(PROBE, SLEEPER)).isEqualTo(PartResult.STOPPED);
  }

  @Test
  void programNeverRunsIfItCannotBeRecorded() throws IOException {
    Files.createSymbolicLink(node.record("web@1.pid"), Path.of("no/such/place"));

    PartResult result = node.run(START, SLEEPER);

    assertThat(result.outcome()).isEqualTo(UNUSABLE);
    assertThat(result.detail()).contains("cannot write its record");
    eventually(() -> node.run(PROBE, SLEEPER).equals(PartResult.STOPPED));
    assertThat(node.dir.resolve("pid")).doesNotExist();
  }

  @Test
  void whatCannotRunHereIsUnusableAndStopsWithoutFault() throws IOException {
    Files.createFile(node.dir.resolve("plain"));
    assertUnusable(ProcessPart.newBuilder().addCommand("no-such-program"), "node's PATH");
    assertUnusable(ProcessPart.newBuilder().addCommand("./plain"), "is not executable");
    assertUnusable(shell("true").setDirectory("nowhere"), "there is no directory");
    assertUnusable(shell("true").setUser("no-such-user"), "there is no user no-such-user");
    assertUnusable(shell("true").setStopSignal("NAP"), "there is no signal NAP");
  }

  @Test
  void logIsCutBackWhileTheProcessGoesOnWriting() throws IOException {
    ResourceConfig web =
        web(
            shell(
                "head -c 5000000 /dev/zero; echo $$ > pid; until [ -e go ]; do sleep 0.01; done;"
                    + " echo more; exec sleep 300"));
    node.run(START, web);
    node.pid("pid");

    node.restartDaemon();
    Files.createFile(node.dir.resolve("go"));

    assertThat(node.lines("log/parts/web@1.log", 1)).last().asString().endsWith("more");
    assertThat(Files.size(node.dir.resolve("log/parts/web@1.log"))).isLessThan(1 << 20);
    assertThat(node.dir.resolve("log/parts/web@1.log.1")).hasSize(PartLogs.MAX_BYTES);
  }

  @Test
  void manyProcessesShareOneWatchingThread() {
    PartConfig.Builder part = PartConfig.newBuilder().setProcess(shell("exec sleep 300"));
    List<ResourceConfig> all =
        IntStream.range(0, 50).mapToObj(i -> resource("r" + i, part)).toList();
    long before = threadsOutsidePools();

    assertThat(all.stream().map(each -> node.begin(START, each)).toList())
        .allMatch(result -> result.join().equals(PartResult.OK));

    assertThat(threadsOutsidePools() - before).isLessThan(10);
    assertThat(all.stream().map(each -> node.begin(STOP, each)).toList())
        .allMatch(result -> result.join().equals(PartResult.OK));
  }

  private static long threadsOutsidePools() {
    return Thread.getAllStackTraces().keySet().stream()
        .filter(thread -> !thread.getName().matches("part-(start|stop)"))
        .count();
  }

  private void assertUnusable(ProcessPart.Builder process, String reason) {
    for (PartResult result :
        List.of(node.run(VALIDATE, web(process)), node.run(START, web(process)))) {
      assertThat(result.outcome()).isEqualTo(UNUSABLE);
      assertThat(result.detail()).contains(reason);
    }
    assertThat(node.run(STOP, web(process))).isEqualTo(PartResult.OK);
    assertThat(node.check(web(process)).obstacles()).singleElement().asString().contains(reason);
  }
}

package io.gavel.server.host.resource.ocf;

import static io.gavel.config.Timings.toProto;
import static io.gavel.server.core.protocol.PartResult.Outcome.FAILED;
import static io.gavel.server.core.protocol.PartResult.Outcome.UNKNOWN;
import static io.gavel.server.core.protocol.PartTask.Operation.MONITOR;
import static io.gavel.server.core.protocol.PartTask.Operation.PROBE;
import static io.gavel.server.core.protocol.PartTask.Operation.START;
import static io.gavel.server.core.protocol.PartTask.Operation.STOP;
import static io.gavel.server.host.resource.TestPartRunner.running;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.host.resource.TestPartRunner;
import io.gavel.server.host.resource.spawn.ProcessId;
import io.gavel.v1.ResourceConfig;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/** How long an action may take, and what becomes of one that takes longer. */
class OcfTimeoutTest extends OcfFixture {
  @Test
  void hungAgentDiesWithItsChildrenButNotWithItsService() throws IOException {
    on("start", "setsid sleep 300 & echo $! > service");
    on("stop", "(setsid sleep 300 & echo $! >> pids); sleep 300 & echo $! >> pids; wait");
    ResourceConfig.Builder hasty = DB.toBuilder();
    hasty.getPartsBuilder(0).setStopTimeout(toProto(Duration.ofSeconds(2)));
    node.run(START, hasty.build());

    expect(node.run(STOP, hasty.build()), FAILED, "stop timed out after 2s");

    for (String pid : node.lines("pids", 2)) {
      assertThat(running(Integer.parseInt(pid))).isFalse();
    }
    assertThat(running(node.pid("service"))).isTrue();
  }

  @Test
  void agentThatDiesOfASignalLeavesNoChildAtWork() throws IOException {
    on("start", "sleep 300 & echo $! > pid; kill -KILL $$");

    expect(node.run(START, DB), FAILED, "was killed by signal 9");

    assertThat(running(node.pid("pid"))).isFalse();
  }

  @Test
  void partIsNotStoppedWhileAProcessOfAKilledStartLives() throws IOException {
    on("start", "sleep 300 & echo $! > pid; wait");
    ResourceConfig.Builder hasty = DB.toBuilder();
    hasty.getPartsBuilder(0).setStartTimeout(toProto(Duration.ofSeconds(2)));
    hasty.getPartsBuilder(0).setMonitorTimeout(toProto(Duration.ofMillis(50)));
    expect(node.run(START, hasty.build()), FAILED, "start timed out");
    Path record = node.record("db@1.killed");
    assertThat(record).content().contains(" " + node.pid("pid") + "/");

    // No test can make a process outlive SIGKILL, so one that was never sent it stands in.
    Process stuck = new ProcessBuilder("sleep", "300").start();
    try {
      ProcessId id = ProcessId.of((int) stuck.pid()).orElseThrow();
      Files.writeString(record, Files.readString(record) + " " + id);
      expect(node.run(STOP, hasty.build()), FAILED, "pid " + id.pid(), "outlived SIGKILL");
      node.restartDaemon();
      expect(node.run(PROBE, DB), FAILED, "outlived SIGKILL");
    } finally {
      stuck.destroyForcibly();
    }

    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);
    assertThat(record).doesNotExist();
  }

  @Test
  void probeWaitsForAStartThatThePreviousDaemonBegan() throws IOException {
    on("start", "echo $$ > pid; " + WAIT_FOR_GO + "; sleep 0.2");
    CompletableFuture<PartResult> start = node.begin(START, DB);
    node.pid("pid");
    node.restartDaemon();

    CompletableFuture<PartResult> probe = node.begin(PROBE, DB);
    Files.createFile(node.dir.resolve("go"));

    assertThat(probe.join()).isEqualTo(PartResult.OK);
    start.join();
  }

  @Test
  void probeKillsAnEarlierStartThatHangsEvenIfItsPidWasNeverRecorded() throws IOException {
    on("start", "echo $$ > pid; " + WAIT_FOR_GO);
    CompletableFuture<PartResult> start = node.begin(START, DB);
    int pid = node.pid("pid");
    Path record = node.record("db@1.ocf");
    TestPartRunner.eventually(() -> Files.readString(record).contains("/"));
    Files.writeString(record, Files.readString(record).replaceAll("\\d+/\\d+", ""));
    node.restartDaemon();
    ResourceConfig.Builder hasty = DB.toBuilder();
    var moment = toProto(Duration.ofMillis(50));
    hasty.getPartsBuilder(0).setStartTimeout(moment).setStopTimeout(moment);

    expect(node.run(PROBE, hasty.build()), FAILED, "the previous daemon began");

    assertThat(running(pid)).isFalse();
    start.join();
  }

  @Test
  void startsAndStopsDoNotWaitBehindHungMonitors() throws IOException {
    on("monitor", "echo $$ >> hung; exec sleep 300");
    List<CompletableFuture<PartResult>> monitors =
        IntStream.range(0, 40)
            .mapToObj(i -> node.begin(MONITOR, DB.toBuilder().setName("db" + i).build()))
            .toList();
    node.lines("hung", 32);

    assertThat(node.run(START, DB)).isEqualTo(PartResult.OK);
    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);

    assertThat(monitors).noneMatch(CompletableFuture::isDone);
    node.close();
    assertThat(monitors)
        .allMatch(monitor -> Set.of(FAILED, UNKNOWN).contains(monitor.join().outcome()));
  }

  @Test
  void unsetTimeoutIsTheLongerOfOursAndTheAgents() throws IOException {
    Files.writeString(
        node.dir.resolve("actions"),
        """
        <action name="start" timeout="20s"/> <action name="stop" timeout="2min"/>
        <action name="monitor" timeout="30" depth="0"/>
        <action name="monitor" timeout="45s" depth="20"/>
        <action name="monitor" timeout="1h" role="Promoted"/>
        """);
    node.run(START, DB);
    assertThat(node.lines("env-start", 1)).contains("OCF_RESKEY_CRM_meta_timeout=60000");
    node.run(MONITOR, DB);
    assertThat(node.lines("env-monitor", 1)).contains("OCF_RESKEY_CRM_meta_timeout=30000");
    node.run(MONITOR, db(disk().putParams("OCF_CHECK_LEVEL", "20")));
    assertThat(node.lines("env-monitor", 1)).contains("OCF_RESKEY_CRM_meta_timeout=45000");

    on("meta-data", "exit 1");
    node.restartDaemon();

    node.run(STOP, DB);
    assertThat(node.lines("env-stop", 1)).contains("OCF_RESKEY_CRM_meta_timeout=120000");
  }

  @Test
  void setTimeoutHoldsWithAWarningIfItIsShorter() throws IOException {
    Files.writeString(node.dir.resolve("actions"), "<action name='start' timeout='90s'/>");
    ResourceConfig.Builder hasty = DB.toBuilder();
    hasty.getPartsBuilder(0).setStartTimeout(toProto(Duration.ofSeconds(70)));

    node.run(START, hasty.build());

    assertThat(node.lines("env-start", 1)).contains("OCF_RESKEY_CRM_meta_timeout=70000");
    assertThat(node.check(hasty.build()).shortTimeouts())
        .singleElement()
        .asString()
        .contains("start-timeout", "test:Disk asks for");
    assertThat(node.check(DB).shortTimeouts()).isEmpty();
  }
}

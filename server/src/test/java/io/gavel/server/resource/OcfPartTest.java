package io.gavel.server.resource;

import static io.gavel.config.Timings.toProto;
import static io.gavel.server.protocol.PartResult.Outcome.FAILED;
import static io.gavel.server.protocol.PartResult.Outcome.STOPPED;
import static io.gavel.server.protocol.PartResult.Outcome.UNUSABLE;
import static io.gavel.server.protocol.PartTask.Operation.MONITOR;
import static io.gavel.server.protocol.PartTask.Operation.PROBE;
import static io.gavel.server.protocol.PartTask.Operation.START;
import static io.gavel.server.protocol.PartTask.Operation.STOP;
import static io.gavel.server.protocol.PartTask.Operation.VALIDATE;
import static io.gavel.server.resource.TestNode.resource;
import static io.gavel.server.resource.TestNode.running;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.protocol.PartResult;
import io.gavel.server.protocol.PartResult.Outcome;
import io.gavel.server.protocol.PartTask;
import io.gavel.server.resource.linux.ProcessId;
import io.gavel.v1.OcfPart;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class OcfPartTest {
  private static final String WAIT_FOR_GO = "until [ -e go ]; do sleep 0.02; done";
  private static final ResourceConfig DB = db(disk());

  private TestNode node;
  private Path agent;

  @BeforeEach
  void createNode(@TempDir Path dir) throws IOException {
    node = new TestNode(dir);
    try (InputStream script = OcfPartTest.class.getResourceAsStream("agent.sh")) {
      agent = node.script("ocf/resource.d/test/Disk", new String(script.readAllBytes(), UTF_8));
    }
  }

  @AfterEach
  void closeNode() {
    node.close();
  }

  private static OcfPart.Builder disk() {
    return OcfPart.newBuilder().setAgent("test:Disk").putParams("device", "/dev/x; $(y)");
  }

  private static ResourceConfig db(OcfPart.Builder part) {
    return resource("db", PartConfig.newBuilder().setOcf(part));
  }

  private void on(String action, String script) throws IOException {
    node.script("on-" + action, script + "\n");
  }

  private static void expect(PartResult result, Outcome outcome, String... detail) {
    assertThat(result.outcome()).as(result.detail()).isEqualTo(outcome);
    assertThat(result.detail()).contains(detail);
  }

  @Test
  void agentIsCalledAsTheStandardSays() throws IOException {
    assertThat(node.run(PROBE, DB)).isEqualTo(PartResult.STOPPED);
    assertThat(node.lines("env-monitor", 1)).contains("OCF_RESKEY_CRM_meta_interval=0");
    assertThat(node.run(START, DB)).isEqualTo(PartResult.OK);
    assertThat(node.lines("env-start", 1))
        .contains("OCF_RESKEY_device=/dev/x; $(y)", "OCF_RESKEY_CRM_meta_timeout=60000")
        .contains(
            "OCF_RESOURCE_INSTANCE=db", "OCF_RESOURCE_TYPE=Disk", "OCF_RESOURCE_PROVIDER=test")
        .contains("OCF_ROOT=" + node.dir.resolve("ocf"), "OCF_RA_VERSION_MAJOR=1")
        .contains("GAVEL_TOKEN=7", "GAVEL_NODE_DIR=" + node.dir);
    assertThat(node.run(MONITOR, DB)).isEqualTo(PartResult.OK);
    assertThat(node.lines("env-monitor", 1)).contains("OCF_RESKEY_CRM_meta_interval=10000");
    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);
    expect(node.run(MONITOR, DB), STOPPED, "test:Disk is not running");
  }

  @Test
  void partsOfOneResourceAreSeparateInstances() {
    ResourceConfig two = DB.toBuilder().addParts(DB.getParts(0)).build();

    node.run(START, two);

    assertThat(node.parts().run(new PartTask(PROBE, two, 1, 0)).join())
        .isEqualTo(PartResult.STOPPED);
  }

  @Test
  void degradedIsRunning() throws IOException {
    on("monitor", "exit 190");

    assertThat(node.run(MONITOR, DB)).isEqualTo(PartResult.OK);
  }

  @Test
  void failoverCostsOneCallAPartOnceTheStandbyHasProbed() throws IOException {
    List<ResourceConfig> all =
        IntStream.range(0, 20).mapToObj(i -> DB.toBuilder().setName("db" + i).build()).toList();
    all.stream().map(each -> node.begin(PROBE, each)).toList().forEach(CompletableFuture::join);
    assertThat(node.lines("calls", 1)).containsOnlyOnce("meta-data");
    Files.delete(node.dir.resolve("calls"));

    for (ResourceConfig each : all) {
      assertThat(node.run(VALIDATE, each)).isEqualTo(PartResult.OK);
      assertThat(node.run(START, each)).isEqualTo(PartResult.OK);
    }

    assertThat(node.lines("calls", 1)).hasSize(20).containsOnly("start");
  }

  @Test
  void validationThatFailsOnAStandbyIsTriedAgainAtTheStart() throws IOException {
    on(
        "validate-all",
        "[ -e mounted ] || { echo ocf-exit-reason:no config >&2; echo noise; exit 5; }");
    assertThat(node.run(PROBE, DB)).isEqualTo(PartResult.STOPPED);
    assertThat(node.check(DB).obstacles()).isEmpty();
    assertThat(node.run(VALIDATE, DB))
        .isEqualTo(PartResult.unusable("test:Disk validate-all exited with status 5: no config"));

    Files.createFile(node.dir.resolve("mounted"));

    assertThat(node.run(VALIDATE, DB)).isEqualTo(PartResult.OK);
  }

  @Test
  void replacedAgentIsAskedAgain() throws IOException {
    node.run(PROBE, DB);

    Files.writeString(agent, Files.readString(agent).replace("\"device\"", "\"block_device\""));

    expect(node.run(VALIDATE, DB), UNUSABLE, "has no parameter device");
  }

  @Test
  void typoInAParameterGetsASuggestionAndCannotFailAStop() throws IOException {
    ResourceConfig typo = db(disk().clearParams().putParams("devcie", "/dev/x"));
    on("monitor", "exit 1");
    on("stop", "exit 1");

    PartResult expected =
        PartResult.unusable("test:Disk has no parameter devcie (did you mean device?)");
    assertThat(node.run(PROBE, typo)).isEqualTo(expected);
    assertThat(node.run(VALIDATE, typo)).isEqualTo(expected);
    assertThat(node.run(STOP, typo)).isEqualTo(PartResult.OK);
    assertThat(node.check(typo).obstacles()).containsExactly(expected.detail());
  }

  @Test
  void agentThatFailsEveryActionAlikeOverABadValueHasNothingToStop() throws IOException {
    on("monitor", "exit 1");
    on("stop", "exit 1");
    on("validate-all", "echo bad device; exit 1");

    expect(node.run(PROBE, DB), UNUSABLE, "bad device");
    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);
  }

  @Test
  void failedProbeOfAValidPartMustBeFollowedByAStop() throws IOException {
    on("monitor", "exit 1");
    on("stop", "exit 1");

    expect(node.run(PROBE, DB), FAILED, "monitor exited with status 1");
    expect(node.run(STOP, DB), FAILED, "stop exited with status 1");
  }

  @Test
  void onlyRequiredParametersWithoutADefaultMustBeGiven() {
    assertThat(node.run(VALIDATE, db(disk().clearParams())))
        .isEqualTo(PartResult.unusable("test:Disk needs the parameter device"));
  }

  @Test
  void depthOfMonitoringIsAParameterOfEveryAgent() {
    assertThat(node.run(VALIDATE, db(disk().putParams("OCF_CHECK_LEVEL", "10"))))
        .isEqualTo(PartResult.OK);
  }

  @Test
  void agentThatIsMissingOrCannotRunHasNothingToStop() throws IOException {
    Files.writeString(node.script("ocf/resource.d/test/Odd", ""), "#!/no/such/interpreter\n");
    expect(node.run(PROBE, db(disk().setAgent("test:Dsik"))), UNUSABLE, "did you mean test:Disk?");

    for (String name : List.of("test:Dsik", "test:Odd", "..:Disk")) {
      ResourceConfig db = db(disk().setAgent(name));
      assertThat(List.of(node.run(PROBE, db), node.run(VALIDATE, db), node.run(START, db)))
          .allMatch(result -> result.outcome() == UNUSABLE);
      assertThat(node.run(STOP, db)).isEqualTo(PartResult.OK);
    }
  }

  @Test
  void brokenMetaDataIsRefusedWithItsCause() throws IOException {
    on("meta-data", "echo '<resource-agent><parameters>'; exit 0");
    expect(node.run(VALIDATE, DB), UNUSABLE, "meta-data is not well-formed XML");

    on("meta-data", "exec yes");
    expect(node.run(VALIDATE, DB), UNUSABLE, "test:Disk meta-data exited");
  }

  @Test
  void agentThatVanishesAfterAStartFailsTheStopAlsoForTheNextDaemon() throws IOException {
    node.run(START, DB);
    Files.delete(agent);
    expect(node.run(STOP, DB), Outcome.UNKNOWN, "is not installed");

    node.restartDaemon();

    expect(node.run(PROBE, DB), Outcome.UNKNOWN, "is not installed");
    expect(node.run(STOP, DB), Outcome.UNKNOWN, "is not installed");
  }

  @Test
  void nodeFolderThatIsLostUnderARunningPartFailsTheStop(@TempDir Path elsewhere)
      throws IOException {
    node.run(START, DB);
    Files.move(node.dir, elsewhere.resolve("lost"));

    expect(node.run(STOP, DB), Outcome.UNKNOWN, "test:Disk");
  }

  @Test
  void typoInANewConfigurationIsNotTakenForTheRunningPart() {
    node.run(START, DB);

    expect(node.run(PROBE, db(disk().setAgent("test:Dsik"))), UNUSABLE, "is not installed");
  }

  @Test
  void startAndStopThatAreRefusedAlikeLeaveNothingToStop() throws IOException {
    for (String action : List.of("start", "stop", "monitor")) {
      on(action, "echo ocf-exit-reason:no such device >&2; exit 6");
    }

    expect(node.run(START, DB), UNUSABLE, "start exited with status 6: no such device");
    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);
  }

  @Test
  void refusedStartThatGotSomeWayIsCleanedUp() throws IOException {
    on("start", ": > \"$HA_RSCTMP/db\"; exit 6");

    expect(node.run(START, DB), UNUSABLE, "status 6");
    assertThat(node.run(PROBE, DB)).isEqualTo(PartResult.STOPPED);
  }

  @Test
  void refusedStartThatLeftSomethingRunningIsAFailure() throws IOException {
    on("start", ": > \"$HA_RSCTMP/db\"; exit 6");
    on("stop", "exit 6");

    expect(node.run(START, DB), FAILED, "status 6");
    expect(node.run(STOP, DB), FAILED, "stop exited with status 6");
  }

  @Test
  void refusedStopOfWhatWasFoundRunningIsAFailure() throws IOException {
    on("monitor", "exit 0");
    assertThat(node.run(PROBE, DB)).isEqualTo(PartResult.OK);
    on("monitor", "exit 5");
    on("stop", "exit 5");

    expect(node.run(STOP, DB), FAILED, "stop exited with status 5");
  }

  @Test
  void stopThatSaysNotRunningCountsOnlyIfAMonitorAgrees() throws IOException {
    node.run(START, DB);
    on("stop", "exit 7");
    expect(node.run(STOP, DB), FAILED, "stop exited with status 7");

    on("stop", "rm \"$HA_RSCTMP/db\"; exit 7");
    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);
  }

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
    TestNode.eventually(() -> Files.readString(record).contains("/"));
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
  void secretComesFromItsFileStaysOutOfMessagesAndOutlivesTheFile() throws IOException {
    ResourceConfig db = db(disk().putParamFiles("password", "secret"));
    expect(node.run(VALIDATE, db), UNUSABLE, "cannot read the parameter password from");
    Files.writeString(node.dir.resolve("secret"), "hunter2\r\n");
    assertThat(node.run(START, db)).isEqualTo(PartResult.OK);
    Files.delete(node.dir.resolve("secret"));
    on("monitor", "echo \"login with $OCF_RESKEY_password failed\"; exit 1");

    expect(node.run(MONITOR, db), FAILED, "login with *** failed");
    assertThat(node.run(STOP, db)).isEqualTo(PartResult.OK);
    assertThat(node.lines("env-stop", 1)).contains("OCF_RESKEY_password=hunter2");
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
        .allMatch(monitor -> Set.of(FAILED, Outcome.UNKNOWN).contains(monitor.join().outcome()));
  }
}

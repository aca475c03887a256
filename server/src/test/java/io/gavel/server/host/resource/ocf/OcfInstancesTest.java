package io.gavel.server.host.resource.ocf;

import static io.gavel.server.core.protocol.PartResult.Outcome.FAILED;
import static io.gavel.server.core.protocol.PartResult.Outcome.UNKNOWN;
import static io.gavel.server.core.protocol.PartTask.Operation.DEEP_MONITOR;
import static io.gavel.server.core.protocol.PartTask.Operation.DEMOTE;
import static io.gavel.server.core.protocol.PartTask.Operation.MONITOR;
import static io.gavel.server.core.protocol.PartTask.Operation.NOTIFY;
import static io.gavel.server.core.protocol.PartTask.Operation.PROBE;
import static io.gavel.server.core.protocol.PartTask.Operation.PROMOTE;
import static io.gavel.server.core.protocol.PartTask.Operation.START;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.Plan;
import io.gavel.internal.PlanStep;
import io.gavel.server.core.protocol.PartBriefing;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartResult.Outcome;
import io.gavel.server.core.protocol.PartResult.Role;
import io.gavel.server.core.protocol.PartTask.Operation;
import io.gavel.v1.ResourceConfig;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What an agent is told of other instances, and how its answers about roles are read. */
class OcfInstancesTest extends OcfFixture {
  private static final String META = "OCF_RESKEY_CRM_meta_";
  private static final ResourceConfig PROMOTABLE = DB.toBuilder().setPromote(true).build();

  /** n3 was promoted and has been fenced. */
  private static final Plan FAILOVER =
      Plan.newBuilder()
          .addAllActive(List.of("n3", "n1", "n2"))
          .addPromoted("n3")
          .addDemote("n3")
          .addStop("n3")
          .addPromote("n1")
          .setStep(PlanStep.PLAN_STEP_PRE_PROMOTE)
          .build();

  private static PartBriefing during(Plan plan) {
    return new PartBriefing(
        List.of("n2", "n1", "n3"), List.of("n2", "n1"), 3, true, plan, "", 0, "");
  }

  private void offer(String... actions) throws IOException {
    Files.write(
        node.dir.resolve("actions"),
        Stream.of(actions).map(action -> "<action name='" + action + "' timeout='5m'/>").toList());
  }

  private List<String> told(String action) throws IOException {
    return node.lines("env-" + action, 1).stream()
        .filter(line -> line.startsWith(META))
        .map(line -> line.substring(META.length()))
        .toList();
  }

  @Test
  void plainResourceHearsNothingOfInstances() throws IOException {
    node.run(START, DB, during(FAILOVER));
    assertThat(told("start")).noneMatch(line -> line.matches("(clone|notify|master|promoted).*"));
  }

  @Test
  void plainInstancesHearNothingOfRoles() throws IOException {
    node.run(START, DB.toBuilder().setInstances("all").build(), during(Plan.getDefaultInstance()));
    assertThat(told("start"))
        .contains("clone=1", "clone_max=3", "clone_node_max=1", "globally_unique=false")
        .noneMatch(line -> line.startsWith("master_") || line.startsWith("promoted_"));
  }

  @Test
  void notificationCarriesThePlansLists() throws IOException {
    offer("promote", "demote", "notify");
    on("notify", "exit 0");
    assertThat(node.run(NOTIFY, PROMOTABLE, during(FAILOVER))).isEqualTo(PartResult.OK);
    assertThat(told("notify"))
        .contains("notify_type=pre", "notify_operation=promote", "notify=true", "on_node=n1")
        .contains("master_max=1", "master_node_max=1", "timeout=300000")
        .contains("notify_active_uname=n3 n1 n2", "notify_active_resource=db:2 db:1 db:0")
        .contains("notify_master_uname=n3", "notify_slave_uname=n1 n2", "notify_stop_uname=n3")
        .contains("notify_demote_resource=db:2", "notify_promote_uname=n1")
        .contains("notify_start_uname= ", "notify_start_resource= ", "notify_inactive_resource= ");
    assertThat(node.lines("env-notify", 1)).contains("OCF_RESOURCE_INSTANCE=db");
  }

  @Test
  void listsGoToAPromoteAndNotToAMonitor() throws IOException {
    offer("promote", "demote");
    on("promote", "exit 0");
    node.run(PROMOTE, PROMOTABLE, during(FAILOVER));
    assertThat(told("promote")).contains("notify_promote_uname=n1", "timeout=300000");
    node.run(MONITOR, PROMOTABLE, during(FAILOVER));
    assertThat(told("monitor"))
        .contains("role=Promoted")
        .noneMatch(line -> line.startsWith("notify_"));
  }

  @Test
  void agentIsNotAskedForWhatItDoesNotOffer() throws IOException {
    node.run(START, PROMOTABLE);
    for (Operation operation : List.of(NOTIFY, PROMOTE, DEMOTE, MONITOR)) {
      assertThat(node.run(operation, PROMOTABLE, during(FAILOVER))).isEqualTo(PartResult.OK);
    }
    assertThat(node.lines("calls", 1)).doesNotContain("notify", "promote", "demote");
    assertThat(node.check(PROMOTABLE).obstacles())
        .singleElement()
        .asString()
        .contains("no part can be promoted");
  }

  @ParameterizedTest
  @CsvSource({
    "0, OK, UNPROMOTED",
    "190, OK, UNPROMOTED",
    "8, OK, PROMOTED",
    "191, OK, PROMOTED",
    "9, FAILED, PROMOTED",
    "1, FAILED, NONE",
    "7, STOPPED, NONE"
  })
  void statusTellsTheRole(int status, Outcome outcome, Role role) throws IOException {
    offer("promote", "demote");
    on("monitor", "exit " + status);
    for (Operation operation : List.of(PROBE, MONITOR)) {
      assertThat(node.run(operation, PROMOTABLE))
          .extracting(PartResult::outcome, PartResult::role)
          .containsExactly(outcome, role);
    }
  }

  @Test
  void startThatEndsPromotedHasFailed() throws IOException {
    offer("promote", "demote");
    on("start", "exit 8");
    assertThat(node.run(START, PROMOTABLE))
        .extracting(PartResult::outcome, PartResult::role)
        .containsExactly(FAILED, Role.PROMOTED);
  }

  @Test
  void refusedPromoteGivesTheAgentsReason() throws IOException {
    offer("promote", "demote");
    on("promote", "echo ocf-exit-reason:n2 is ahead >&2; exit 1");
    node.run(START, PROMOTABLE);
    expect(node.run(PROMOTE, PROMOTABLE), FAILED, "n2 is ahead");
  }

  @Test
  void demoteWithoutItsAgentShowsNothing() throws IOException {
    offer("promote", "demote");
    node.run(START, PROMOTABLE);
    Files.delete(agent);
    expect(node.run(DEMOTE, PROMOTABLE), UNKNOWN, "is not installed");
  }

  @Test
  void serverThatADemoteStartsAnewIsNotLostFromSight() throws IOException {
    offer("promote", "demote");
    String server = "sleep 600 > /dev/null 2>&1 & echo $! > pid";
    on("start", server);
    on("demote", "kill $(cat pid); " + server + "; exit 0");
    node.run(START, PROMOTABLE);
    assertThat(node.run(DEMOTE, PROMOTABLE)).isEqualTo(PartResult.OK);
    assertThat(node.run(MONITOR, PROMOTABLE)).isEqualTo(PartResult.OK.as(Role.UNPROMOTED));

    on("monitor", "exit 7");
    on("validate-all", "echo its configuration is gone; exit 6");
    expect(node.run(MONITOR, PROMOTABLE), UNKNOWN, "pids [" + node.pid("pid") + "]");
  }

  @Test
  void probeWaitsForAPromoteOfThePreviousDaemon() throws IOException {
    offer("promote", "demote");
    on("promote", "echo > begun; " + WAIT_FOR_GO + "; : > promoted; exit 0");
    on("monitor", "[ ! -e promoted ] || exit 8");
    node.run(START, PROMOTABLE);
    CompletableFuture<PartResult> promote = node.begin(PROMOTE, PROMOTABLE);
    node.lines("begun", 1);
    node.restartDaemon();
    CompletableFuture<PartResult> probe = node.begin(PROBE, PROMOTABLE);
    Files.createFile(node.dir.resolve("go"));
    assertThat(probe.join().role()).isEqualTo(Role.PROMOTED);
    promote.join();
  }

  @Test
  void onlyTheDeepMonitorGetsItsLevelAndItsTime() throws IOException {
    Files.writeString(
        node.dir.resolve("actions"), "<action name='monitor' depth='20' timeout='90s'/>");
    ResourceConfig.Builder deep = DB.toBuilder();
    deep.getPartsBuilder(0).getDeepMonitorBuilder().setLevel(20);
    node.run(DEEP_MONITOR, deep.build());
    assertThat(node.lines("env-monitor", 1)).contains("OCF_CHECK_LEVEL=20");
    assertThat(told("monitor")).contains("timeout=90000", "interval=300000");
    node.run(MONITOR, deep.build());
    assertThat(node.lines("env-monitor", 1)).noneMatch(line -> line.contains("OCF_CHECK_LEVEL"));
    assertThat(told("monitor")).contains("timeout=20000");
    assertThat(node.check(deep.build()).warnings()).isEmpty();
    deep.getPartsBuilder(0).getDeepMonitorBuilder().setLevel(10);
    assertThat(node.check(deep.build()).warnings())
        .singleElement()
        .asString()
        .contains("no monitor of depth 10");
  }

  @Test
  void dependantIsToldOfTheOwnerThatItFollows() throws IOException {
    node.run(START, DB);
    assertThat(node.lines("env-start", 1)).noneMatch(line -> line.startsWith("GAVEL_OWNER"));
    node.run(
        START,
        DB,
        new PartBriefing(List.of(), List.of(), 0, false, Plan.getDefaultInstance(), "n3", 41, ""));
    assertThat(node.lines("env-start", 1))
        .contains("GAVEL_OWNER=n3", "GAVEL_OWNER_TOKEN=41", "GAVEL_TOKEN=7");
  }
}

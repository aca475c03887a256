package io.gavel.server.core.doctor;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.util.Durations;
import io.gavel.internal.DeviceReply;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.SlowBmc;
import io.gavel.server.core.state.TestState;
import io.gavel.server.core.view.Rehearsal;
import io.gavel.v1.FenceStep;
import io.gavel.v1.FenceTest;
import io.gavel.v1.Finding;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;

/** What {@code what-if}, {@code fence test} and {@code doctor} say of the fence of n3. */
class FenceAdviceTest {
  private static final String BMC =
      "name: 'bmc' ipmi { host: 'bmc.invalid' password_file: 'p' %s }";
  private static final String WATCHDOG = "name: 'dog' watchdog {}";
  private static final String KDUMP = "name: 'dump' agent { agent: 'fence_kdump' }";

  private TestState cluster;

  @Test
  void allThreeNameASlowBmcAndNoneAQuickOne() {
    fenceBy(BMC.formatted(""));

    noteCheck(reply(1));
    assertThat(test(reply(1)).getDetail()).doesNotContain("took");
    assertThat(forecast()).isEqualTo("power off by bmc");
    assertThat(checks()).doesNotContain("fence-device-slow");

    noteCheck(reply(5));
    assertThat(test(reply(5)).getHealthy()).isTrue();
    assertThat(test(reply(5)).getDetail()).contains("but took 5 s");
    assertThat(forecast()).isEqualTo("power off by bmc, which answers slowly");
    assertThat(checks()).contains("fence-device-slow");
  }

  @Test
  void aRebootIsForetold() {
    fenceBy(BMC.formatted("action: POWER_ACTION_REBOOT"));

    assertThat(forecast()).isEqualTo("power off by bmc, then power on again");
  }

  @Test
  void aWatchdogsWaitIsTheOneThatTheNodeWasAdmittedWith() {
    fenceBy(WATCHDOG);

    armWatchdog(4);
    assertThat(forecast()).isEqualTo("wait 20 s for dog");
    assertThat(test(reply(0)).getDetail()).contains("a fence waits 20 s");
    assertThat(checks()).doesNotContain("watchdog-slow");

    armWatchdog(10);
    assertThat(forecast()).isEqualTo("wait 38 s for dog");
    assertThat(test(reply(0)).getDetail()).contains("a fence waits 38 s");
    assertThat(checks()).contains("watchdog-slow");
  }

  @Test
  void kdumpAddsAWaitAndTheNextLevelDecides() {
    fenceBy(KDUMP, BMC.formatted(""));
    assertThat(forecast()).contains("crash kernel by dump").endsWith("power off by bmc");
    assertThat(FenceTestPlan.of(cluster.state, cluster.member("n3")).get(0).runner())
        .isEqualTo("n3");
    assertThat(checks()).contains("fence-shares-power").doesNotContain("watchdog-cuts-dump");

    cluster.manager("note_device { device: 'bmc' health { detail: 'no answer' } }");
    assertThat(forecast()).endsWith("no level would work: bmc is unhealthy");
  }

  @Test
  void aWatchdogBehindKdumpMayCutTheDump() {
    fenceBy(KDUMP, WATCHDOG);

    assertThat(checks()).contains("watchdog-cuts-dump");
  }

  /** One level for each device. */
  private void fenceBy(String... devices) {
    StringBuilder levels = new StringBuilder();
    StringBuilder defined = new StringBuilder();
    for (String device : devices) {
      levels.append("fence { devices: '%s' } ".formatted(device.split("'", -1)[1]));
      defined.append("fence_devices { %s } ".formatted(device));
    }
    String others = TestState.node("n1", "") + TestState.node("n2", "");
    String victim = "nodes { name: 'n3' address: 'n3.invalid' %s } ".formatted(levels);
    cluster = TestState.of(others + victim, defined.toString());
  }

  private void armWatchdog(int resetAfter) {
    String watchdog =
        "watchdog { reset_after { seconds: %d } lease { seconds: 7 } margin { seconds: 1 } }";
    assertThat(cluster.admit("n3", watchdog.formatted(resetAfter))).isEmpty();
  }

  private void noteCheck(DeviceReply reply) {
    String note = "note_device { device: 'bmc' health { healthy: true detail: '%s' } }";
    String remark = SlowBmc.remark(cluster.state.index().devicesOf("n3").get(0), reply);
    assertThat(cluster.manager(note.formatted(remark))).isEmpty();
  }

  private static DeviceReply reply(int seconds) {
    return DeviceReply.newBuilder()
        .setSucceeded(true)
        .addSteps(FenceStep.newBuilder().setDuration(Durations.fromSeconds(seconds)))
        .build();
  }

  private FenceTest test(DeviceReply reply) {
    return FenceTestPlan.of(cluster.state, cluster.member("n3")).get(0).judge(reply, cluster.state);
  }

  private String forecast() {
    return Rehearsal.whatIf(cluster.state, cluster.peers(), Set.of("n3")).getFences(0).getHow();
  }

  private List<String> checks() {
    RaftView raft = new RaftView(1, "n1", true, cluster.peers(), false);
    return new Doctor(cluster.state, raft)
        .findings(List.of()).stream()
            .filter(finding -> List.of("n3", "bmc").contains(finding.getSubject()))
            .map(Finding::getCheck)
            .toList();
  }
}

package io.gavel.server.serve.api;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.tuple;

import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.DeviceRequest.Operation;
import io.gavel.site.Identity.Role;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.DiagnoseRequest;
import io.gavel.v1.FenceTest;
import io.gavel.v1.Finding;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.Severity;
import io.gavel.v1.TestFenceRequest;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.function.Consumer;
import org.junit.jupiter.api.Test;

class NodeSurveyTest extends ApiTestCase {
  @Test
  void eachDeviceIsAskedHarmlesslyFromANodeThatReachesIt() {
    configure(
        settings -> {
          settings.addFenceDevicesBuilder().setName("dog").getWatchdogBuilder();
          settings.addFenceDevicesBuilder().setName("san").getScsiBuilder().addDevices("/dev/sdb");
          for (int node : List.of(1, 2)) {
            settings.getNodesBuilder(node).addFenceBuilder().addDevices("san");
            settings.getNodesBuilder(node).addFenceBuilder().addDevices("dog");
          }
        });
    log.say("n2", record -> record.getReportNodeBuilder().setReady(true).addKeys("san"));
    log.fence("n3");

    assertThat(test(""))
        .hasSize(7)
        .filteredOn(test -> !test.getHealthy())
        .extracting(FenceTest::getNode, FenceTest::getDevice, FenceTest::getDetail)
        .containsExactly(tuple("n3", "dog", "not tested: no node that reaches it is online"));
    assertThat(cluster.node("n1").deviceUses)
        .map(DeviceRequest::getDevice)
        .containsExactlyInAnyOrder("power2", "power3");
    assertThat(cluster.node("n2").deviceUses)
        .extracting(DeviceRequest::getNode, DeviceRequest::getDevice, DeviceRequest::getOperation)
        .containsExactlyInAnyOrder(
            tuple("n1", "power1", Operation.OPERATION_CHECK),
            tuple("n2", "san", Operation.OPERATION_VERIFY),
            tuple("n2", "dog", Operation.OPERATION_CHECK),
            tuple("n3", "san", Operation.OPERATION_CHECK));
  }

  @Test
  void aDeviceThatSaysOffIsFlaggedOnlyIfItsNodeIsOnline() {
    cluster.node("n1").devices =
        request ->
            DeviceReply.newBuilder()
                .setSucceeded(true)
                .setPower(DeviceReply.Power.POWER_OFF)
                .build();
    assertThat(test("n3"))
        .singleElement()
        .matches(test -> !test.getHealthy())
        .matches(test -> test.getDetail().contains("n3 is online"));
    log.fence("n3");
    assertThat(test("n3")).singleElement().matches(FenceTest::getHealthy);
  }

  @Test
  void theDoctorFindsEachWeakSpot() throws Exception {
    log.admit("n3", "1.1");
    log.decide(
        record ->
            record
                .getNoteDeviceBuilder()
                .setDevice("power1")
                .getHealthBuilder()
                .setDetail("wrong password"));
    log.decide(
        record ->
            record.getNoteDeviceBuilder().setDevice("power2").getHealthBuilder().setHealthy(true));
    cluster.node("n2").findings =
        List.of(
            Finding.newBuilder()
                .setCheck("slow-disk")
                .setSubject("n2")
                .setSeverity(Severity.SEVERITY_WARNING)
                .build());
    cluster.node("n3").close();

    List<Finding> findings = diagnose(cluster.context(Role.READ_ONLY, Duration.ofDays(20)));
    assertThat(findings)
        .extracting(Finding::getCheck, Finding::getSubject)
        .containsExactlyInAnyOrder(
            tuple("fence-device-unhealthy", "power1"),
            tuple("fence-device-unchecked", "power3"),
            tuple("single-path", "test"),
            tuple("version-skew", "test"),
            tuple("failure-leaves-resource-down", "n2"),
            tuple("certificate-expiring", "kim"),
            tuple("slow-disk", "n2"),
            tuple("not-inspected", "n3"));
    assertThat(findings.get(0).getSeverity()).isEqualTo(Severity.SEVERITY_CRITICAL);
  }

  @Test
  void theDoctorFindsNothingInASoundClusterAndThenALostMarginAndAPair() {
    configure(
        settings ->
            settings
                .getNodesBuilderList()
                .forEach(node -> node.putNetworks("back", "127.0.1." + node.getName().charAt(1))));
    log.command(record -> record.getSetStoppedBuilder().setResource("local").setStopped(true));
    for (int i = 1; i <= 3; i++) {
      String device = "power" + i;
      log.decide(
          record ->
              record.getNoteDeviceBuilder().setDevice(device).getHealthBuilder().setHealthy(true));
    }
    assertThat(diagnose(cluster.admin())).isEmpty();

    log.fence("n3");
    assertThat(diagnose(cluster.admin())).map(Finding::getCheck).contains("failure-loses-quorum");
    log.command(record -> record.getRemoveNodeBuilder().setNode("n3"));
    log.decide(record -> record.getDropNodeBuilder().setNode("n3"));
    assertThat(diagnose(cluster.admin())).map(Finding::getCheck).contains("pair-without-witness");
  }

  private void configure(Consumer<ClusterConfig.Builder> edit) {
    ClusterConfig.Builder settings = log.state().settings().toBuilder();
    edit.accept(settings);
    log.command(record -> record.getChangeConfigBuilder().setBaseRevision(1).setSettings(settings));
  }

  private List<FenceTest> test(String node) {
    return cluster
        .client()
        .call(GavelGrpc.getTestFenceMethod(), TestFenceRequest.newBuilder().setNode(node).build())
        .getTestsList();
  }

  private List<Finding> diagnose(Path context) {
    return cluster
        .client(context)
        .call(GavelGrpc.getDiagnoseMethod(), DiagnoseRequest.getDefaultInstance())
        .getFindingsList();
  }
}

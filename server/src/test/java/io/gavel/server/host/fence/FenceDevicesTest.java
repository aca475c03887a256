package io.gavel.server.host.fence;

import static io.gavel.internal.DeviceRequest.Operation.OPERATION_CHECK;
import static io.gavel.internal.DeviceRequest.Operation.OPERATION_FENCE;
import static io.gavel.internal.DeviceRequest.Operation.OPERATION_REGISTER;
import static io.gavel.internal.DeviceRequest.Operation.OPERATION_VERIFY;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.tuple;
import static org.awaitility.Awaitility.await;

import com.google.protobuf.TextFormat;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceReply.Power;
import io.gavel.internal.DeviceRequest;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.FenceStep;
import java.io.IOException;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class FenceDevicesTest {
  private static final Duration LONG = Duration.ofSeconds(60);
  private static final String SETTINGS =
      """
      nodes { name: "n1" fence { devices: ["pdu", "san"] } fence { devices: "dog" } }
      nodes { name: "n2" fence { devices: ["bmc", "other-san"] } }
      fence_devices { name: "pdu" timeout { seconds: 60 } retries: 2 agent { agent: "./agent" } }
      fence_devices { name: "hasty" timeout { nanos: 100000000 } agent { agent: "./agent" } }
      fence_devices { name: "bmc" ipmi { host: "127.0.0.1" port: %d user: "u" password_file: "password" } }
      fence_devices {
        name: "san"
        scsi { devices: "common" node_devices { key: "n1" value { paths: "own" } } }
      }
      fence_devices { name: "other-san" scsi { devices: "common" } }
      fence_devices { name: "dog" watchdog { device: "/nonexistent/watchdog" } }
      """;

  @TempDir Path dir;
  private ClusterConfig settings;
  private FenceDevices devices;

  @BeforeEach
  void create() throws IOException {
    // A port that refuses, which leaves the BMC's answers to the stand-in for ipmitool.
    try (DatagramSocket free = new DatagramSocket(0, InetAddress.getLoopbackAddress())) {
      settings = TextFormat.parse(SETTINGS.formatted(free.getLocalPort()), ClusterConfig.class);
    }
    devices = new FenceDevices(dir, new UUID(1, 2), "n1", "./ipmitool");
  }

  @AfterEach
  void close() {
    devices.close();
  }

  @Test
  void retriesAFenceAndReportsEveryStep() throws IOException {
    install(
        "agent",
        """
        if grep -q status; then [ ! -e off ] || exit 2
        elif [ -e tried ]; then touch off
        else touch tried; echo busy; exit 1
        fi
        """);

    DeviceReply reply = use(OPERATION_FENCE, "pdu").join();

    assertThat(reply.getSucceeded()).isTrue();
    assertThat(reply.getDetail()).isEqualTo("pdu off");
    assertThat(reply.getStepsList())
        .allMatch(step -> step.getTime().getSeconds() > 0)
        .extracting(
            FenceStep::getDevice,
            FenceStep::getRunBy,
            FenceStep::getAction,
            FenceStep::getSucceeded,
            FenceStep::getEvidence)
        .containsExactly(
            tuple("pdu", "n1", "power off", false, "agent off exited 1: busy"),
            tuple("pdu", "n1", "power off", true, "agent status says off"));
    assertThat(use(OPERATION_CHECK, "pdu").join().getPower()).isEqualTo(Power.POWER_OFF);
  }

  @Test
  void aFenceHasItsRetriesAndACheckOneTry() throws IOException {
    install("agent", "exit 1");

    assertThat(use(OPERATION_FENCE, "pdu").join().getStepsList()).hasSize(3);
    DeviceReply check = use(OPERATION_CHECK, "pdu").join();
    assertThat(check.getStepsList()).hasSize(1);
    assertThat(check.getSucceeded()).isFalse();
    assertThat(check.getPower()).isEqualTo(Power.POWER_UNKNOWN);
  }

  @Test
  void aShortTimeoutStillGetsItsRetry() throws IOException {
    install("agent", "exec sleep 120");

    assertThat(use(OPERATION_FENCE, "hasty").join().getStepsList())
        .extracting(FenceStep::getEvidence)
        .containsExactly(
            "timed out after 100ms: agent off did not finish",
            "timed out after 100ms: agent off did not finish");
  }

  @Test
  void cancelEndsTheFencesOfThatNodeAndNothingElse() throws IOException {
    install("agent", "echo >> calls; exec sleep 120");
    CompletableFuture<DeviceReply> fence = use(OPERATION_FENCE, "pdu");
    CompletableFuture<DeviceReply> check = use(OPERATION_CHECK, "pdu");
    await().atMost(LONG).ignoreExceptions().until(() -> Files.size(dir.resolve("calls")) == 2);

    devices.cancel("n2");

    assertThat(fence.join().getDetail()).startsWith("pdu: cancelled");
    assertThat(dir.resolve("calls")).hasSize(2);
    assertThat(check).isNotDone();
    devices.close();
    assertThat(check.join().getSucceeded()).isFalse();
    assertThat(use(OPERATION_FENCE, "pdu").join().getDetail()).contains("shutting down");
  }

  @Test
  void anAgentsOutputBecomesOneShortLine() throws IOException {
    install("agent", "printf 'a\\033[2Jb%02000d' 0; exit 1");

    assertThat(use(OPERATION_CHECK, "pdu").join().getDetail())
        .startsWith("pdu: agent status exited 1: a [2Jb0")
        .hasSize(500);
  }

  @Test
  void findsTheCipherSuiteBeforeItIsNeeded() throws IOException {
    Files.writeString(dir.resolve("password"), "hunter2");
    install(
        "ipmitool",
        """
        case "$*" in
          *"-C 17"*) echo >> refused; echo "no matching cipher suite; Unable to establish IPMI v2";;
          *"-C 3"*) echo " 01 00 00"; touch accepted;;
        esac
        """);

    devices.prepare(settings);
    await().atMost(LONG).until(() -> Files.exists(dir.resolve("accepted")));

    assertThat(use(OPERATION_CHECK, "bmc").join().getDetail()).isEqualTo("bmc reports power on");
    assertThat(dir.resolve("refused")).hasSize(1);
  }

  @Test
  void aDiskThatCannotBeReadSaysNothingOfTheKey() {
    DeviceReply reply = use(OPERATION_VERIFY, "san").join();

    assertThat(reply.getSucceeded()).isFalse();
    assertThat(reply.getPower()).isEqualTo(Power.POWER_UNKNOWN);
    assertThat(reply.getDetail()).contains(dir + "/own: no such disk");
  }

  @Test
  void answersARequestThatMakesNoSenseWithTheReason() {
    assertThat(use(OPERATION_FENCE, "nonesuch").join().getDetail())
        .contains("no such fence device");
    assertThat(use(OPERATION_FENCE, "other-san").join().getDetail()).contains("not attached");
    assertThat(use(OPERATION_FENCE, "dog").join().getSucceeded()).isFalse();
    assertThat(use(OPERATION_REGISTER, "pdu").join().getDetail()).contains("not a SCSI device");
  }

  @Test
  void listsWhatThisNodeLacks() throws IOException {
    install("agent", "exit 0");

    assertThat(devices.problems(settings))
        .satisfiesExactly(
            bmc -> assertThat(bmc).startsWith("fence device bmc: ./ipmitool is not installed"),
            san -> assertThat(san).startsWith("fence device san: " + dir + "/own"),
            dog -> assertThat(dog).startsWith("fence device dog: /nonexistent/watchdog"));
  }

  @Test
  void namesACauseOnceHoweverManyDevicesItAffects() {
    FenceDeviceConfig bmc =
        settings.getFenceDevicesList().stream().filter(FenceDeviceConfig::hasIpmi).findAny().get();

    assertThat(
            devices.problems(
                settings.toBuilder().addFenceDevices(bmc.toBuilder().setName("bmc2")).build()))
        .anyMatch(problem -> problem.startsWith("fence devices bmc, bmc2: ./ipmitool is not"));
  }

  private CompletableFuture<DeviceReply> use(DeviceRequest.Operation operation, String device) {
    return devices.use(
        settings,
        DeviceRequest.newBuilder().setOperation(operation).setDevice(device).setNode("n2").build());
  }

  private void install(String name, String script) throws IOException {
    Path file = Files.writeString(dir.resolve(name), "#!/bin/sh\n" + script + "\n");
    Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("rwx------"));
  }
}

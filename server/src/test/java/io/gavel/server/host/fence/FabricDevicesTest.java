package io.gavel.server.host.fence;

import static io.gavel.internal.DeviceRequest.Operation.OPERATION_FENCE;
import static io.gavel.internal.DeviceRequest.Operation.OPERATION_REGISTER;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.TextFormat;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.v1.ClusterConfig;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.UUID;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** A site's own fabric agent, for which a port is open while a file of its name exists. */
class FabricDevicesTest {
  private static final String AGENT =
      """
      #!/bin/sh
      while IFS== read -r name value; do
        case $name in action) action=$value ;; plug) plug=$value ;; esac
      done
      case $action in
        metadata) echo '<resource-agent><parameter name="plug"></parameter><action name="off"/>
          <action name="status"/><action name="on" automatic="1"/></resource-agent>' ;;
        on) touch "$plug" ;;
        off) rm -f "$plug" ;;
        status) [ -e "$plug" ] || exit 2 ;;
      esac
      """;

  @TempDir Path dir;

  @BeforeEach
  void install() throws IOException {
    Path file = Files.writeString(dir.resolve("agent"), AGENT);
    Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("rwx------"));
    Files.createFile(dir.resolve("p2"));
  }

  @Test
  void aFabricThatIsConfiguredAsAPowerSwitchIsNotUsed() throws IOException {
    DeviceReply reply = use(OPERATION_FENCE, "");

    assertThat(reply.getSucceeded()).isFalse();
    assertThat(reply.getDetail()).contains("write kind: fabric");
    assertThat(dir.resolve("p2")).exists();
  }

  @Test
  void aStoredRebootLeavesThePortClosed() throws IOException {
    DeviceReply reply =
        use(OPERATION_FENCE, "kind: FENCE_AGENT_KIND_FABRIC action: POWER_ACTION_REBOOT");

    assertThat(reply.getSucceeded()).isTrue();
    assertThat(reply.getPower()).isEqualTo(DeviceReply.Power.POWER_UNKNOWN);
    assertThat(dir.resolve("p2")).doesNotExist();
  }

  @Test
  void everyPortIsOpened() throws IOException {
    assertThat(use(OPERATION_REGISTER, "kind: FENCE_AGENT_KIND_FABRIC").getSucceeded()).isTrue();
    assertThat(dir.resolve("p3")).exists();
  }

  @Test
  void aNodeWhoseOwnKeyIsGoneConfirmsNothing() throws IOException {
    assertThat(use(OPERATION_FENCE, "kind: FENCE_AGENT_KIND_ON_TARGET").getSucceeded()).isFalse();

    Files.createFile(dir.resolve("n1"));
    assertThat(use(OPERATION_FENCE, "kind: FENCE_AGENT_KIND_ON_TARGET").getSucceeded()).isTrue();
  }

  private DeviceReply use(DeviceRequest.Operation operation, String more) throws IOException {
    String settings =
        """
        nodes { name: "n1" fence { devices: "sw" } }
        nodes { name: "n2" fence { devices: "sw" } }
        fence_devices {
          name: "sw" retries: 0 agent { agent: "./agent" plugs { key: "n2" value: "p2,p3" } %s }
        }
        """
            .formatted(more);
    try (FenceDevices devices = new FenceDevices(dir, new UUID(1, 2), "n1")) {
      return devices
          .use(
              TextFormat.parse(settings, ClusterConfig.class),
              DeviceRequest.newBuilder()
                  .setOperation(operation)
                  .setDevice("sw")
                  .setNode("n2")
                  .build())
          .join();
    }
  }
}

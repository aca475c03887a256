package io.gavel.server.host.fence;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.protobuf.TextFormat;
import io.gavel.config.Defaults;
import io.gavel.fencing.power.FenceMetadataCache;
import io.gavel.internal.CheckedDevice;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceDeviceConfig;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Scripts stand in for the kinds of stock agent. The lab goes through the real ones. */
class InstalledAgentsTest {
  private static final String POWER = "off on reboot status";
  private static final String PDU =
      """
      <parameter name="ip" required="1" obsoletes="ipaddr"/>
      <parameter name="ipaddr" required="1" deprecated="1"/>
      <parameter name="plug" required="1" obsoletes="port"/>
      <parameter name="port" required="1" deprecated="1"/>
      <parameter name="plug_separator"><content default=","/></parameter>
      <parameter name="ssh"><content type="boolean"/></parameter>
      <parameter name="method"><content type="select"><option value="onoff"/></content></parameter>
      <parameter name="delay"><content type="second" default="0"/></parameter>
      <parameter name="login_timeout"><content type="second" default="5"/></parameter>
      <parameter name="power_timeout"><content type="second" default="60"/></parameter>
      """;
  private static final String BMC =
      "<parameter name='ip'/><parameter name='plug'/><parameter name='port_as_ip'/>";

  @TempDir Path dir;
  private InstalledAgents agents;

  @BeforeEach
  void install() throws IOException {
    agents = new InstalledAgents(dir, new FenceMetadataCache(dir));
    agent("pdu", PDU, POWER);
    agent("bmc", BMC, POWER);
    script("plain", "touch ran");
  }

  @Test
  void sendsTheNodeAndItsPlugUnderTheNameThatTheAgentReads() throws Exception {
    agent("old", "<parameter name='port' required='1'/>", POWER);
    agent("pve", PDU + "<parameter name='nodename'/>", POWER);

    assertThat(sent(one("pdu", ""))).isEqualTo(Map.of("nodename", "n1", "plug", "n1"));
    assertThat(sent(one("pdu", "port=7"))).isEqualTo(Map.of("nodename", "n1", "port", "7"));
    assertThat(sent(one("bmc", "ip=a"))).isEqualTo(Map.of("nodename", "n1", "ip", "a"));
    assertThat(sent(shared("old", "", "3"))).isEqualTo(Map.of("nodename", "n1", "port", "3"));
    assertThat(sent(shared("pve", "", "100"))).isEqualTo(Map.of("plug", "100"));
    assertThat(sent(shared("pdu", "plug_separator=;", "3, 4"))).containsEntry("plug", "3;4");
    assertThat(sent(shared("bmc", "", "a"))).containsEntry("port_as_ip", "1");
    assertThat(sent(shared("plain", "", "3"))).containsOnlyKeys("nodename", "plug", "port");
  }

  @Test
  void neverSharesAnAgentThatWouldIgnoreThePlug() throws IOException {
    agent("dummy", "", POWER);

    for (ClusterConfig config :
        new ClusterConfig[] {
          shared("bmc", "ip=a", "1"), shared("dummy", "", "1"), shared("plain", "", "")
        }) {
      assertThat(check(config).getMistakesList()).singleElement().asString().contains("serve");
      assertThatThrownBy(() -> sent(config)).hasMessageContaining("serve");
    }
  }

  @Test
  void aScriptThatDoesNotKnowMetadataIsNotRunForIt() throws IOException {
    assertThat(check(one("plain", "any=thing"))).isEqualTo(CheckedDevice.getDefaultInstance());
    assertThat(dir.resolve("ran")).doesNotExist();
    assertThat(check(one("absent", "")).getMissing()).contains("missing");
  }

  @Test
  void namesEachMistakeInTheParameters() throws IOException {
    assertThat(check(one("pdu", "ipaddr=a power-timeout=9 ssh=yes")).getMistakesList()).isEmpty();
    assertThat(check(one("pdu", "ipadr=a")).getMistakesList())
        .containsExactly("pdu has no parameter ipadr (did you mean ipaddr?)");
    assertThat(check(one("pdu", "plug=1 port=2 delay=5s method=cycle ssh=2")).getMistakesList())
        .containsExactly(
            "pdu takes plug and port for one parameter; give it once",
            "pdu needs the parameter ip",
            "pdu needs a whole number of seconds, with no unit for delay, not 5s",
            "pdu needs one of onoff for method, not cycle",
            "pdu needs 1 or 0 for ssh, not 2");
    assertThat(check(one("bmc", "")).getMistakesList())
        .containsExactly("bmc needs the parameter ip");
  }

  @Test
  void refusesAnAgentThatCannotDoOrConfirmTheAction() throws IOException {
    ClusterConfig.Builder config = one("few", "").toBuilder();
    TextFormat.merge(
        "action: POWER_ACTION_REBOOT", config.getFenceDevicesBuilder(0).getAgentBuilder());

    agent("few", "", "off on status");
    assertThat(check(config.build()).getMistakes(0)).contains("no action reboot");
    agent("few", "", "off on reboot");
    assertThat(check(config.build()).getMistakes(0)).contains("no action status");
    agent("few", "", "reboot");
    assertThat(check(config.build()).getMistakes(0)).contains("no action off");
  }

  @Test
  void twoDevicesWithOneBmcAreAMistake() throws IOException {
    ClusterConfig.Builder config = one("bmc", "ip=a").toBuilder();
    config.addFenceDevices(config.getFenceDevices(0).toBuilder().setName("twin"));
    config.addNodesBuilder().setName("n2").addFenceBuilder().addDevices("twin");

    assertThat(check(config.build()).getMistakes(0)).contains("n2's device has that ip too");
  }

  @Test
  void theDefaultTimeoutOutlastsTheAgentsOwnWaits() throws IOException {
    assertThat(seconds(one("plain", ""))).isEqualTo(20);
    assertThat(seconds(one("pdu", ""))).isEqualTo(75);
    assertThat(seconds(one("pdu", "power_timeout=0"))).isEqualTo(75);
    assertThat(seconds(one("pdu", "power_timeout=100 delay=30"))).isEqualTo(145);
    assertThat(seconds(one("pdu", "power_timeout=999999999"))).isEqualTo(1800);

    ClusterConfig.Builder given = one("pdu", "ip=a delay=10").toBuilder();
    given.getFenceDevicesBuilder(0).getTimeoutBuilder().setSeconds(30);
    assertThat(seconds(given.build())).isEqualTo(30);
    assertThat(check(given.build()).getWarnings(0)).contains("ends it after 30s");
    given.getFenceDevicesBuilder(0).getTimeoutBuilder().setSeconds(10);
    assertThat(check(given.build()).getMistakes(0)).contains("cannot finish");
  }

  private long seconds(ClusterConfig config) {
    return Defaults.timeout(agents.timed(config.getFenceDevices(0), false)).toSeconds();
  }

  private CheckedDevice check(ClusterConfig config) {
    return agents.check(config, config.getFenceDevices(0));
  }

  private Map<String, String> sent(ClusterConfig config) throws Exception {
    return agents.aimed(config, config.getFenceDevices(0), "n1", "1").params();
  }

  private static ClusterConfig one(String agent, String params) {
    ClusterConfig.Builder config = ClusterConfig.newBuilder();
    config.addNodesBuilder().setName("n1").addFenceBuilder().addDevices("d");
    FenceDeviceConfig.Builder device = config.addFenceDevicesBuilder().setName("d");
    device.getAgentBuilder().setAgent("./" + agent);
    for (String param : params.split(" ", -1)) {
      if (!param.isEmpty()) {
        String[] pair = param.split("=", 2);
        device.getAgentBuilder().putParams(pair[0], pair[1]);
      }
    }
    return config.build();
  }

  private static ClusterConfig shared(String agent, String params, String plug) {
    ClusterConfig.Builder config = one(agent, params).toBuilder();
    config.addNodesBuilder().setName("n2").addFenceBuilder().addDevices("d");
    if (!plug.isEmpty()) {
      config.getFenceDevicesBuilder(0).getAgentBuilder().putPlugs("n1", plug);
    }
    return config.build();
  }

  private void agent(String name, String parameters, String actions) throws IOException {
    script(
        name,
        """
        grep -qx action=metadata || exit 1
        cat <<'END'
        a warning <first>
        <?xml version="1.0" ?>
        <resource-agent><parameters>%s</parameters><actions>%s</actions></resource-agent>
        END
        """
            .formatted(parameters, actions.replaceAll("\\w+", "<action name='$0'/>")));
  }

  private void script(String name, String body) throws IOException {
    Files.deleteIfExists(dir.resolve(name));
    Path file = Files.writeString(dir.resolve(name), "#!/bin/sh\n" + body + "\n");
    Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("rwx------"));
  }
}

package io.gavel.server.core.state;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.TextFormat;
import io.gavel.config.ConfigRules;
import io.gavel.config.Plugs;
import io.gavel.config.Problem;
import io.gavel.v1.ClusterConfig;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

class PlugStateTest {
  private static final String SHARED =
      """
      name: "c"
      nodes { name: "n1" address: "127.0.0.1" fence { devices: "hv" } }
      nodes { name: "n2" address: "127.0.0.2" fence { devices: "hv" } }
      fence_devices { name: "hv" agent { agent: "fence_virsh" %s } }
      """;
  private static final String APART =
      """
      name: "c"
      nodes { name: "n1" address: "127.0.0.1" fence { devices: "a" } }
      nodes { name: "n2" address: "127.0.0.2" fence { devices: "b" } }
      fence_devices { name: "a" agent { agent: "fence_apc"
        params { key: "ip" value: "127.0.0.9" } params { key: "plug" value: "1" } } }
      fence_devices { name: "b" agent { agent: "/usr/sbin/fence_apc"
        params { key: "ipaddr" value: "127.0.0.9" } params { key: "delay" value: "5" } %s } }
      """;

  @Test
  void twoNodesNeverShareAPlugOfADevice() throws IOException {
    assertThat(problems(SHARED, "")).isEmpty();
    assertThat(problems(SHARED, plug("n1", "1,2") + plug("n2", "3"))).isEmpty();
    assertThat(problems(SHARED, plug("n1", "1, 2") + plug("n2", "02"))).contains("02 is n1's");
    assertThat(problems(SHARED, plug("n1", "n2"))).contains("n2 is n1's");
    assertThat(problems(SHARED, param("port", "1"))).contains("every node of the device");
    assertThat(problems(SHARED, plug("m1", "1"))).contains("did you mean n1?");
    assertThat(problems(SHARED, plug("n1", "1,"))).contains("on one line");
    assertThat(problems(SHARED, plug("n1", "1\\naction=on"))).contains("on one line");
  }

  @Test
  void norAPlugOfTwoDevicesThatAreOneUnlessThatWasStored() throws IOException {
    assertThat(problems(APART, param("port", "2"))).isEmpty();
    assertThat(problems(APART, param("port", "1") + param("switch", "2"))).isEmpty();
    assertThat(problems(APART, plug("n2", "1"))).contains("1 is n1's on a");
    assertThat(problems(APART, param("port", "1"))).contains("1 is n1's on a");
    assertThat(ConfigRules.problemsOfStored(config(APART, param("port", "1")))).isEmpty();
  }

  @Test
  void sharingNeedsTheNewFormatEvenWithoutTheKey() throws IOException {
    assertThat(Formats.of(config(SHARED, ""))).isEqualTo(2);
    assertThat(Formats.of(config(APART, ""))).isEqualTo(1);
  }

  @Test
  void aRemovedNodeTakesItsPlugAndLeavesTheOthers() throws IOException {
    for (String plugs : List.of("", plug("n2", "2"))) {
      ClusterConfig rest = NodeRemoval.without(config(SHARED, plugs), "n2");

      assertThat(rest.getFenceDevices(0).getAgent().getPlugsMap()).isEqualTo(Map.of("n1", "n1"));
      assertThat(ConfigRules.problems(rest)).isEmpty();
    }
  }

  @Test
  void aChangeOfOnePlugLeavesWhatIsKnownOfTheOthers() throws IOException {
    ClusterConfig config = config(SHARED, "");
    SettingsIndex before = new SettingsIndex(config);
    SettingsIndex after = new SettingsIndex(Plugs.with(config, "n2", Map.of("hv", "vm")));
    DeviceLink kept = DeviceLink.of(before, "hv", "n1");
    DeviceLink changed = DeviceLink.of(before, "hv", "n2");

    assertThat(kept.settingsIn(after)).isEqualTo(kept.settingsIn(before));
    assertThat(changed.settingsIn(after)).isNotEqualTo(changed.settingsIn(before));
  }

  private static String problems(String template, String more) throws IOException {
    return String.join(
        "\n",
        ConfigRules.problems(config(template, more)).stream().map(Problem::toString).toList());
  }

  private static ClusterConfig config(String template, String more) throws IOException {
    return TextFormat.parse(template.replace("%s", more), ClusterConfig.class);
  }

  private static String plug(String node, String plug) {
    return "plugs { key: '%s' value: '%s' } ".formatted(node, plug);
  }

  private static String param(String name, String value) {
    return "params { key: '%s' value: '%s' } ".formatted(name, value);
  }
}

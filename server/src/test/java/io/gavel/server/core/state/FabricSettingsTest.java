package io.gavel.server.core.state;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.config.AgentKindRules;
import io.gavel.server.core.manager.FenceLevels;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Fabrics and kdump in a log that release 0.1.0 could have written, and the rules for them. */
class FabricSettingsTest {
  private static final String ALONE = "fence { devices: 'it' }";

  @Test
  void entriesOfFormatOneKeepTheirResult() {
    TestState test = cluster(ALONE, "agent: 'fence_ifmib'").settle();
    assertThat(test.member("n2").getReport().getReady()).isTrue();
    assertThat(test.owner("db")).isEqualTo("n2");

    assertThat(test.fence("n2").member("n2").getAbandonedList()).isEmpty();
  }

  @Test
  void aFabricIsNotUsedBesideTheOldRelease() {
    TestState test = cluster(ALONE, "agent: '/usr/sbin/fence_ifmib'");

    assertThat(
            FenceLevels.unusable(test.state, test.member("n2"), test.state.index().devicesOf("n2")))
        .hasValueSatisfying(why -> assertThat(why).endsWith("finish the upgrade"));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          fence { devices: 'it' } | agent: 'fence_brocade' action: POWER_ACTION_REBOOT | leaves the node running
          fence { devices: 'it' } | agent: 'fence_ifmib' kind: FENCE_AGENT_KIND_KDUMP | of another kind
          fence { devices: 'it' } | agent: 'fence_kdump' | add a level after it
          fence { devices: ['it', 'pdu'] } | agent: 'fence_kdump' | must stand alone
          fence { devices: 'pdu' } fence { devices: 'it' } | agent: 'fence_kdump' | must stand alone
          fence { devices: 'it' } | agent: 'fence_mpath' | reservation_key
          fence { devices: 'it' } | agent: 'fence_scsi' params { key: 'key' value: '1' } | its own key
          fence { devices: 'it' } | agent: 'fence_scsi' plugs { key: 'n1' value: '0x1' } | without 0x
          """)
  void unsafeSettingsAreRefused(String fence, String agent, String why) {
    assertThat(AgentKindRules.problems(cluster(fence, agent).state.settings()))
        .anyMatch(problem -> problem.message().contains(why));
  }

  private static TestState cluster(String fence, String agent) {
    return TestState.of(
        """
        nodes { name: 'n1' address: 'n1.invalid' %1$s }
        nodes { name: 'n2' address: 'n2.invalid' %1$s }
        fence_devices { name: 'it' agent { %2$s } }
        fence_devices { name: 'pdu' agent { agent: 'fence_apc' } }
        """
            .formatted(fence, agent),
        TestState.resource("db", "prefer: 'n2'"));
  }
}

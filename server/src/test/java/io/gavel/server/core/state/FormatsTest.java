package io.gavel.server.core.state;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.Entry;
import io.gavel.server.core.placement.Planner;
import org.junit.jupiter.api.Test;

/** A cluster in which some nodes run a release of format 1. */
class FormatsTest {
  private static final String NAMED =
      "change_config { base_revision: 1 put { name: 'lun' parts { ocf { agent: 'a:b' instance_name: 'x' } } } }";

  private final TestState ledger = TestState.of(TestState.resource("db", "prefer: 'n2'")).settle();

  @Test
  void anEntryHasTheLowestFormatThatKnowsItsContent() {
    assertThat(stamped("set_maintenance { on: true }").getFormat()).isEqualTo(1);
    assertThat(stamped(NAMED).getFormat()).isEqualTo(2);
    assertThat(stamped("set_alarm { kind: ALARM_KIND_RESOURCE_UNKNOWN }").getFormat()).isEqualTo(2);
  }

  @Test
  void aNewKeyIsRefusedWithTheNodesThatLackItUntilTheLastHasIt() {
    upgrade("n1");
    assertThat(Formats.obstacle(ledger.state, stamped(NAMED)))
        .contains(
            "`instance-name` needs format 2, which the release on n2, n3 does not have; finish the"
                + " upgrade first");
    assertThat(ledger.apply(stamped(NAMED).toBuilder(), 1)).contains("finish the upgrade");

    upgrade("n2");
    upgrade("n3");
    assertThat(Formats.obstacle(ledger.state, stamped(NAMED))).isEmpty();
    assertThat(ledger.apply(stamped(NAMED).toBuilder(), 1)).isEmpty();
  }

  @Test
  void aNewNameWaitsForAnOldDaemonThatReportsItsProbeBeforeItsStop() {
    ledger.operator("change_config { base_revision: 1 remove: 'db' }");
    ledger.put(TestState.resource("database", ""));
    ledger.decide(Planner.plan(ledger.state).records());

    assertThat(Planner.plan(ledger.state).unplaced().get("database").reason())
        .isEqualTo("n2 has yet to stop the old parts of db");
    assertThat(ledger.settle().owner("database")).isNotEmpty();
  }

  private Entry stamped(String record) {
    return Formats.stamped(ledger.operatorEntry(record).build());
  }

  private void upgrade(String node) {
    assertThat(
            ledger.byNode(
                node,
                "admit_node { replica_id: '%s~1' format: 2 config_revision: 1 }".formatted(node)))
        .isEmpty();
  }
}

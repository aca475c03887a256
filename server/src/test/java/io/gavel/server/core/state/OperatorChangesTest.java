package io.gavel.server.core.state;

import static io.gavel.server.core.state.TestState.resource;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.Entry;
import io.gavel.internal.Snapshot;
import io.gavel.v1.Event;
import java.util.List;
import org.junit.jupiter.api.Test;

/** Operators' changes, and the bounds on what the state keeps. */
class OperatorChangesTest {
  private static final String ADD_N4 =
      "add_node { node { name: 'n4' address: 'n4.invalid' manual_fence: true } replica_id: 'n4~1' base_revision: 1 }";

  private final TestState ledger =
      TestState.of(resource("db", "prefer: ['n2', 'n3']") + "files { name: 'etc' resource: 'db' }")
          .settle();

  @Test
  void aRepeatedRequestIsAppliedOnce() {
    Entry.Builder stop = ledger.operatorEntry("set_stopped { resource: 'db' stopped: true }");
    ledger.apply(stop, 1);
    ledger.operator("set_stopped { resource: 'db' }");

    assertThat(ledger.apply(stop, 1)).isEmpty();
    assertThat(ledger.resource("db").getStopped()).isFalse();
  }

  @Test
  void anOperatorsEntryIsAllOrNothing() {
    ReplicatedState before = ledger.state;
    Entry.Builder entry =
        ledger
            .operatorEntry("set_drained { node: 'n2' drained: true }")
            .addRecords(TestState.record("set_stopped { resource: 'nope' }"));

    assertThat(ledger.apply(entry, 1)).isEqualTo("there is no resource named nope");
    assertThat(ledger.state).isSameAs(before);
  }

  @Test
  void aChangeToAnOlderConfigurationIsRefused() {
    ledger.put(resource("web", ""));

    assertThat(ledger.operator("change_config { base_revision: 1 remove: 'db' }"))
        .contains("revision 2, not 1");
  }

  @Test
  void membershipChangesOneAtATime() {
    assertThat(ledger.operator(ADD_N4)).isEmpty();

    assertThat(ledger.operator("remove_node { node: 'n3' }")).contains("one change at a time");
  }

  @Test
  void aDeadNodeIsRemovedOnlyOnceItIsFenced() {
    ledger.beginFence("n2");
    ledger.endFence("n2", false);
    assertThat(ledger.operator("remove_node { node: 'n2' }")).contains("gavel fence confirm n2");

    ledger.operator("confirm_fence { node: 'n2' incarnation: 1 }");
    assertThat(
            ledger.operator("remove_node { node: 'n2' }")
                + ledger.manager("drop_node { node: 'n2' }"))
        .isEmpty();

    assertThat(ledger.state.settings().toString()).doesNotContain("n2");
    assertThat(ledger.resource("db").getConfig().getPreferList()).containsExactly("n3");
    assertThat(ledger.state.header().getRetiredReplicasList()).containsExactly("n2~1");
  }

  @Test
  void aNewerFormatIsWrittenOnlyWhenEveryNodeSupportsIt() {
    Entry.Builder newer = ledger.operatorEntry("set_maintenance { on: true }").setFormat(2);
    String upgraded = "admit_node { replica_id: '%s~1' format: 2 }";
    ledger.byNode("n1", upgraded.formatted("n1"));
    ledger.byNode("n2", upgraded.formatted("n2"));
    assertThat(ledger.apply(newer, 1)).contains("finish the upgrade");

    ledger.byNode("n3", upgraded.formatted("n3"));
    assertThat(ledger.apply(newer, 1)).isEmpty();
  }

  @Test
  void onlyTheOwnerChangesItsFilesAndOnlyInsideTheDirectory() {
    String put = "put_file { set: 'etc' path: '%s' token: 1 file { content: 'x' } }";

    assertThat(ledger.byNode("n3", put.formatted("a"))).isNotEmpty();
    for (String path : List.of("../a", "/a", "a/../../b", "a//b", "")) {
      assertThat(ledger.byNode("n2", put.formatted(path))).contains("inside the directory");
    }
    assertThat(ledger.byNode("n2", put.formatted("a/b"))).isEmpty();
    assertThat(ledger.state.files().get("etc").bytes()).isEqualTo(1);
  }

  @Test
  void theHistoryIsBoundedAndHasNoGaps() {
    for (int i = 0; i < EventLog.LIMIT + 10; i++) {
      ledger.operator("set_drained { node: 'n3' drained: %s }".formatted(i % 2 == 0));
    }
    EventLog events = ledger.state.events();
    long oldest = events.revision() - EventLog.LIMIT;

    assertThat(events.all()).hasSize(EventLog.LIMIT);
    assertThat(events.reaches(oldest)).isTrue();
    assertThat(events.reaches(oldest - 1)).isFalse();
    assertThat(events.after(oldest, 2))
        .extracting(Event::getRevision)
        .containsExactly(oldest + 1, oldest + 2);
    assertThat(ledger.state.seen("request-1")).isFalse();
    assertThat(ledger.state.seen("request-" + EventLog.LIMIT)).isTrue();
  }

  @Test
  void textFromAnAgentStaysOneBoundedLine() {
    ledger.byNode(
        "n2",
        "report_resource { resource: 'db' token: 1 progress: PROGRESS_FAILED detail: 'a\\nb\\033[2J%s' }"
            .formatted("x".repeat(5000)));

    assertThat(ledger.state.events().latest(1).get(0).getText())
        .startsWith("db failed on n2: a b [2J")
        .hasSizeLessThan(1000);
  }

  @Test
  void aSnapshotHoldsTheWholeState() throws Exception {
    ledger.byNode("n2", "put_file { set: 'etc' path: 'a' token: 1 file { content: 'x' } }");
    ledger.manager("note_device { device: 'bmc-n1' health { healthy: true } }");
    ledger.operator(ADD_N4);
    ledger.fence("n2").settle();

    Snapshot stored = Snapshot.parseFrom(ledger.state.toSnapshot().toByteArray());

    assertThat(ReplicatedState.fromSnapshot(stored)).isEqualTo(ledger.state);
  }
}

package io.gavel.server.serve.metrics;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.ByManager;
import io.gavel.internal.Entry;
import io.gavel.linux.FileSystemRoom;
import io.gavel.server.core.protocol.LocalView;
import io.gavel.server.core.state.TestState;
import io.gavel.server.runtime.TestClusterAccess;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class MetricsTest {
  private static final Path REPOSITORY = Path.of("..");

  private final TestState ledger =
      TestState.of(TestState.resource("db", "prefer: ['n2', 'n3']")).settle();
  private final TestClusterAccess cluster = new TestClusterAccess(ledger);

  private Metrics start() {
    return new Metrics(cluster, () -> 12, () -> 10);
  }

  private void decideAt(long millis, String record) {
    ByManager.Builder manager = ByManager.newBuilder().setNode("n1").setTerm(1);
    Entry.Builder entry =
        Entry.newBuilder()
            .setTimeMillis(millis)
            .setManager(manager)
            .addRecords(TestState.record(record));
    assertThat(ledger.apply(entry, 1)).isEmpty();
    cluster.publish();
  }

  private void fenceN2() {
    String node = "node: 'n2' incarnation: " + ledger.member("n2").getIncarnation();
    decideAt(10_000, "begin_fence { %s silent_millis: 3000 }".formatted(node));
    decideAt(10_250, "end_fence { %s attempt: 1 confirmed: true }".formatted(node));
  }

  private void finishFailover() {
    ledger.settle();
    decideAt(10_750, "finish_failover { id: 1 }");
  }

  @Test
  void itShowsQuorumNodesResourcesAndRaft() {
    assertThat(start().scrape().lines())
        .contains(
            "gavel_manager 1.0",
            "gavel_quorum_votes 3.0",
            "gavel_quorum_votes_needed 2.0",
            "gavel_cluster_state{state=\"active\"} 1.0",
            "gavel_cluster_state{state=\"disabled\"} 0.0",
            "gavel_node_state{node=\"n3\",state=\"online\"} 1.0",
            "gavel_path_up{node=\"n2\",path=\"main\"} 1.0",
            "gavel_resource_state{owner=\"n2\",resource=\"db\",state=\"running\"} 1.0",
            "gavel_raft_lag_entries 2.0");
  }

  @Test
  void aDrainedNodeIsOutOfService() {
    Metrics metrics = start();
    assertThat(metrics.scrape().lines()).contains("gavel_in_service 1.0");
    assertThat(ledger.operator("set_drained { node: 'n1' drained: true }")).isEmpty();
    cluster.publish();

    assertThat(metrics.scrape().lines()).contains("gavel_in_service 0.0");
  }

  @Test
  void aFailoverIsCountedOnceWithItsPhasesHoweverOftenItIsScraped() {
    Metrics metrics = start();
    fenceN2();
    assertThat(metrics.scrape()).contains("gavel_failovers_total{outcome=\"succeeded\"} 0.0");
    finishFailover();
    metrics.scrape();

    assertThat(metrics.scrape().lines())
        .contains(
            "gavel_fences_total{outcome=\"confirmed\"} 1.0",
            "gavel_failovers_total{outcome=\"succeeded\"} 1.0",
            "gavel_failover_detect_duration_seconds_sum 3.0",
            "gavel_fence_duration_seconds_sum 0.25",
            "gavel_failover_start_duration_seconds_sum 0.5",
            "gavel_failover_duration_seconds_sum 3.75");
  }

  @Test
  void historyThatAStartReplaysIsNotCounted() {
    cluster.local = LocalView.STARTING;
    Metrics metrics = start();
    fenceN2();
    finishFailover();
    cluster.local = TestClusterAccess.SERVING;
    cluster.publish();

    assertThat(metrics.scrape().lines())
        .contains(
            "gavel_fences_total{outcome=\"confirmed\"} 0.0",
            "gavel_failovers_total{outcome=\"succeeded\"} 0.0",
            "gavel_fence_duration_seconds_count 0");
  }

  @Test
  void whatIsRemovedLeavesNoSeries() {
    Metrics metrics = start();
    assertThat(metrics.scrape()).contains("\"db\"", "\"n3\"");

    assertThat(ledger.operator("change_config { base_revision: 1 remove: 'db' }")).isEmpty();
    assertThat(ledger.operator("remove_node { node: 'n3' }")).isEmpty();
    assertThat(ledger.settle().fence("n3").manager("drop_node { node: 'n3' }")).isEmpty();
    cluster.publish();

    assertThat(metrics.scrape()).doesNotContain("\"db\"", "node=\"n3\"");
  }

  @Test
  void withoutQuorumANodeSpeaksOnlyOfItself() {
    cluster.loseQuorum();

    assertThat(start().scrape())
        .contains("gavel_quorate 0.0", "gavel_manager 0.0")
        .doesNotContain("gavel_resource_state", "gavel_node_state", "gavel_alarm{");
  }

  @Test
  void aSubjectStaysInsideItsLabel() {
    decideAt(1, "set_alarm { kind: ALARM_KIND_FILES_STALLED subject: 'a\"} 1\\nb' }");

    assertThat(start().scrape()).contains("subject=\"a\\\"} 1\\nb\"");
  }

  @Test
  void theManualListsExactlyTheMetricsThatExist() throws IOException {
    String manual = Files.readString(REPOSITORY.resolve("docs/metrics.md"));

    assertThat(matches("(?m)^\\| `(gavel_\\w+)`", manual))
        .isEqualTo(matches("(?m)^# TYPE (gavel_\\w+)(?<!_max) ", everything()));
  }

  @Test
  void everyQueryOfTheDashboardAndTheRulesNamesMetricsThatExist() throws IOException {
    Set<String> existing = matches("(?m)^(\\w+)", everything());
    existing.add("up");
    Path shipped = REPOSITORY.resolve("deploy/monitoring");
    Set<String> queries =
        matches(
            "\"expr\": \"((?:[^\"\\\\]|\\\\.)*)",
            Files.readString(shipped.resolve("dashboard.json")));
    assertThat(queries).hasSizeGreaterThan(10);
    queries.addAll(matches("expr: (.*)", Files.readString(shipped.resolve("rules.yaml"))));

    for (String query : queries) {
      String bare =
          query.replaceAll("\\{.*?}|\\[.*?]|by \\(.*?\\)|\\w+ *(by \\(.*?\\) *)?\\(", " ");
      assertThat(matches("([a-z]\\w*)", bare)).as(query).isNotEmpty().isSubsetOf(existing);
    }
  }

  private static String everything() {
    TestState shared =
        TestState.of(
            Stream.of(1, 2, 3)
                .map(
                    "nodes { name: 'n%1$d' address: '10.0.0.%1$d' fence { devices: 'hv' } } "
                        ::formatted)
                .collect(Collectors.joining()),
            "fence_devices { name: 'hv' agent { agent: 'fence_virsh' } } "
                + TestState.resource("db", "")
                + "resources { name: 'mirror' promote: true parts { process { command: 'x' } roles {} } }");
    assertThat(
            shared.manager(
                "grant_resource { resource: 'mirror' node: 'n1' kind: GRANT_KIND_INSTANCE }"))
        .isEmpty();
    shared.admit("n3", "version: '1'");
    for (String node : List.of("n1", "n2", "n3")) {
      String checked = "note_device { device: 'hv' node: '%s' health { healthy: true } }";
      assertThat(shared.manager(checked.formatted(node))).isEmpty();
    }
    return new Metrics(new TestClusterAccess(shared), () -> 12, () -> 10)
        .withDisk(() -> Optional.of(new FileSystemRoom(100, 50, 10, 5)))
        .scrape();
  }

  private static Set<String> matches(String pattern, String text) {
    return Pattern.compile(pattern)
        .matcher(text)
        .results()
        .map(match -> match.group(1))
        .collect(Collectors.toCollection(TreeSet::new));
  }
}

package io.gavel.cli.text;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.TextFormat;
import com.google.protobuf.util.JsonFormat;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.ResourceState;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.time.Instant;
import org.junit.jupiter.api.Test;

class StatusTextTest {
  private static final String DISABLED =
      """
      name: "prod" state: CLUSTER_STATE_DISABLED manager: "n2" reason: "the fence of n1 failed"
      quorum { quorate: true votes: 4 needed: 3 total: 5 casting_vote: "n2" }
      nodes { name: "n1" state: NODE_STATE_FENCE_FAILED votes: 1 address: "10.0.0.1"
        reason: "bmc1: no answer from the BMC at 10.1.0.1; check its address and the network" }
      nodes { name: "n2" state: NODE_STATE_ONLINE votes: 2 address: "10.0.0.2" }
      nodes { name: "n3" state: NODE_STATE_ONLINE votes: 1 address: "10.0.0.3" drained: true
        paths { name: "main" up: true } paths { name: "cable" } }
      nodes { name: "n4" state: NODE_STATE_ONLINE votes: 1 address: "10.0.0.4" role: NODE_ROLE_WITNESS }
      resources { name: "db" state: RESOURCE_STATE_BLOCKED owner: "n1" token: 7 reason: "it may still run on n1" }
      resources { name: "web" state: RESOURCE_STATE_RUNNING owner: "n2" token: 12 restarts: 1 }
      alarms { kind: ALARM_KIND_MANAGER_ELECTED text: "n1 is the manager" }
      alarms { severity: SEVERITY_CRITICAL text: "the cluster is disabled" since { seconds: 700 } }
      fence_devices { name: "bmc1" checked: true } fence_devices { name: "bmc2" checked: true healthy: true }
      failovers { node: "n1" outcome: FAILOVER_OUTCOME_FENCING last_heard_at { seconds: 690 } failed_at { seconds: 693 } }
      """;

  private final StringWriter written = new StringWriter();

  @Test
  void showsWhatIsWrongAndWhatToDo() throws Exception {
    assertThat(text(disabled(), false))
        .isEqualTo(
            """
            Cluster prod is disabled; n2 is the manager.
              the fence of n1 failed
            Quorum: 4 of 5 votes, 3 needed; n2 has the casting vote.

            NODE  STATE         VOTES  ADDRESS   NOTES
            n1    fence failed  1      10.0.0.1  bmc1: no answer from the BMC at 10.1.0.1;
                                                 check its address and the network
            n2    online        2      10.0.0.2  manager
            n3    online        1      10.0.0.3  drained; main up, cable DOWN
            n4    online        1      10.0.0.4  witness

            RESOURCE  STATE    OWNER  TOKEN  NOTES
            db        blocked  n1     7      it may still run on n1
            web       running  n2     12     1 restart

            ALARM     AGE  TEXT
            critical  5m   the cluster is disabled

            Fence devices: 1 healthy; unhealthy: bmc1.
            Last failover: n1, 5m ago, fencing (detect 3.0s).
            Once you are sure that n1 is powered off, run: gavel fence confirm n1
            """);
  }

  @Test
  void keepsToEightyColumnsWithLongAddressesAndReasons() throws Exception {
    ClusterStatus.Builder status = disabled();
    status.getNodesBuilder(0).setAddress("[2001:db8:85a3:1111:2222:8a2e:370:7334]:7440");
    status.getResourcesBuilder(0).setReason("x".repeat(300));
    assertThat(text(status, false).lines()).allMatch(line -> line.length() <= 80);
  }

  @Test
  void instancesShowTheirRolesAndScoresAndPlainOnesOnlyTheirTrouble() throws Exception {
    ClusterStatus.Builder status = disabled().clearResources();
    TextFormat.merge(
        """
        resources { name: "db" state: RESOURCE_STATE_RUNNING owner: "n1" token: 7 step: "starting on n3"
          instances { node: "n1" state: RESOURCE_STATE_RUNNING role: INSTANCE_ROLE_PROMOTED score: 0 }
          instances { node: "n2" state: RESOURCE_STATE_RUNNING role: INSTANCE_ROLE_UNPROMOTED score: -1 }
          instances { node: "n3" state: RESOURCE_STATE_STARTING role: INSTANCE_ROLE_UNPROMOTED } }
        resources { name: "proxy" state: RESOURCE_STATE_RUNNING unmanaged: true
          instances { node: "n1" state: RESOURCE_STATE_RUNNING }
          instances { node: "n2" state: RESOURCE_STATE_DOWN reason: "its start failed" } }
        """,
        status);

    assertThat(text(status, false))
        .contains(
            """
            RESOURCE  STATE     OWNER  TOKEN  NOTES
            db        running   n1     7      starting on n3
              on n1   running                 promoted; score 0
              on n2   running                 unpromoted; score -1
              on n3   starting                unpromoted; no score
            proxy     running   -      -      unmanaged; on n1
              on n2   down                    its start failed
            """);
  }

  @Test
  void aStaleViewClaimsNoState() throws Exception {
    assertThat(text(disabled().setStale(true), false))
        .contains("running?")
        .doesNotContain("fence confirm");
  }

  @Test
  void ofManyResourcesThoseInTroubleComeFirst() throws Exception {
    ClusterStatus.Builder status = disabled().clearResources();
    for (int i = 0; i < 500; i++) {
      status
          .addResourcesBuilder()
          .setName("r" + i)
          .setState(
              i == 499 ? ResourceState.RESOURCE_STATE_DOWN : ResourceState.RESOURCE_STATE_RUNNING);
    }
    assertThat(text(status, false)).contains("NOTES\nr499", "499 of 500").doesNotContain("r498");
  }

  @Test
  void textFromTheClusterCannotSteerTheTerminal() throws Exception {
    ClusterStatus.Builder status = disabled().setReason("\033[2J\r" + (char) 0x9b + "\nfake");

    assertThat(text(status, false))
        .contains("\\u001b[2J\\u000d\\u009b\\nfake")
        .doesNotContain("\033");
    assertThat(text(status, true)).contains("\033[31mdisabled\033[0m").doesNotContain("\033[2J");

    written.getBuffer().setLength(0);
    JsonOutput.print(new TextOutput(new PrintWriter(written), true), status.build());
    ClusterStatus.Builder parsed = ClusterStatus.newBuilder();
    JsonFormat.parser().merge(written.toString(), parsed);
    assertThat(parsed.build()).isEqualTo(status.build());
    assertThat(written.toString())
        .matches("[ -~\n]*")
        .contains("\"stale\": false", "\"token\": \"7\"");
  }

  private static ClusterStatus.Builder disabled() throws TextFormat.ParseException {
    return TextFormat.parse(DISABLED, ClusterStatus.class).toBuilder();
  }

  private String text(ClusterStatus.Builder status, boolean colour) {
    StatusText.print(
        new TextOutput(new PrintWriter(written), colour),
        status.build(),
        false,
        Instant.ofEpochSecond(1000));
    return written.toString();
  }
}

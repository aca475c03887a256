package io.gavel.server.serve.alert;

import static io.gavel.server.runtime.Loopback.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.gavel.server.core.protocol.LocalView;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.state.TestState;
import io.gavel.server.host.heartbeat.PseudoTerminal;
import io.gavel.server.runtime.Loopback;
import io.gavel.server.runtime.TestClusterAccess;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Severity;
import java.io.IOException;
import java.net.DatagramSocket;
import java.net.SocketTimeoutException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class AlertsTest {
  private static final String SINK =
      "sinks { name: '%1$s' %2$s command { command: ['sh', '-c', 'echo $GAVEL_ALARM_TEXT >> %1$s']"
          + " } }";

  @TempDir Path dir;

  private static void alarm(TestClusterAccess cluster, String severity, String text) {
    cluster.ledger.manager(
        "set_alarm { kind: ALARM_KIND_NODE_LOST severity: SEVERITY_%s subject: '%2$s' text: '%2$s' }"
            .formatted(severity, text));
    cluster.publish();
  }

  @Test
  void eachSinkGetsWhatIsSevereEnoughForIt() throws IOException {
    String sinks =
        SINK.formatted("all", "") + SINK.formatted("pager", "min_severity: SEVERITY_CRITICAL");
    TestClusterAccess cluster = new TestClusterAccess(TestState.of(sinks));
    try (Alerts alerts = new Alerts(cluster, dir)) {
      alerts.start();

      alarm(cluster, "WARNING", "mild");
      alarm(cluster, "CRITICAL", "grave");

      eventually(
          () -> assertThat(Files.readAllLines(dir.resolve("all"))).endsWith("mild", "grave"));
      eventually(
          () -> assertThat(Files.readAllLines(dir.resolve("pager"))).containsExactly("grave"));
    }
  }

  @Test
  void aNodeThatHasNotCaughtUpSpeaksThroughItsLastKnownSinks() {
    TestClusterAccess cluster = new TestClusterAccess(TestState.of(SINK.formatted("replayed", "")));
    cluster.local = LocalView.STARTING;
    cluster.loseQuorum();
    try (Alerts alerts = new Alerts(cluster, dir)) {
      alerts.configure(TestState.of(SINK.formatted("known", "")).state.settings());
      alerts.start();

      alerts.sendLocal(
          Alarms.of(AlarmKind.ALARM_KIND_QUORUM_LOST, Severity.SEVERITY_CRITICAL, "n1", "alone"));

      eventually(
          () -> assertThat(Files.readAllLines(dir.resolve("known"))).containsExactly("alone"));
    }
    assertThat(dir.resolve("replayed")).doesNotExist();
  }

  @Test
  void thePulseBeatsOnlyWhileTheNodeIsInServiceAndNotDrained() throws IOException {
    try (DatagramSocket relay = Loopback.datagramSocket()) {
      TestState ledger =
          TestState.of(
              "pulses { name: 'relay' interval { nanos: 10000000 } udp: '127.0.0.1:%d' }"
                  .formatted(relay.getLocalPort()));
      TestClusterAccess cluster = new TestClusterAccess(ledger);
      try (Alerts alerts = new Alerts(cluster, dir)) {
        alerts.start();
        beats(relay);
        ledger.operator("set_drained { node: 'n1' drained: true }");
        cluster.publish();
        fallsSilent(relay);
        ledger.operator("set_drained { node: 'n1' drained: false }");
        cluster.publish();
        beats(relay);
        cluster.local = LocalView.STARTING;
        fallsSilent(relay);
        cluster.local = TestClusterAccess.SERVING;
        beats(relay);
        cluster.loseQuorum();
        fallsSilent(relay);
      }
    }
  }

  @Test
  void aMissingSerialDeviceOfAPulseIsAnAlarmUntilItAppears() throws IOException {
    TestClusterAccess cluster =
        new TestClusterAccess(
            TestState.of("pulses { name: 'relay' interval { nanos: 50000000 } serial: 'tty' }"));
    try (Alerts alerts = new Alerts(cluster, dir)) {
      alerts.start();
      eventually(() -> assertThat(cluster.ownAlarms).containsKey("pulses.relay"));

      try (PseudoTerminal wire = new PseudoTerminal(dir.resolve("tty"))) {
        eventually(() -> assertThat(new String(wire.read(), UTF_8)).contains("gavel test n1\n"));
        eventually(() -> assertThat(cluster.ownAlarms).isEmpty());
      }
    }
  }

  private static void beats(DatagramSocket relay) throws IOException {
    relay.setSoTimeout((int) Loopback.PATIENCE.toMillis());
    assertThat(new String(Loopback.receive(relay), UTF_8)).isEqualTo("gavel test n1\n");
  }

  /** Reads the beats that were on their way, until twenty intervals pass without one. */
  private static void fallsSilent(DatagramSocket relay) throws IOException {
    relay.setSoTimeout(200);
    eventually(
        () ->
            assertThatThrownBy(() -> Loopback.receive(relay))
                .isInstanceOf(SocketTimeoutException.class));
  }
}

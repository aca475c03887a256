package io.gavel.server.host.heartbeat;

import static io.gavel.server.runtime.Loopback.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.gavel.config.Endpoint;
import io.gavel.server.core.protocol.Heartbeat;
import io.gavel.server.runtime.Loopback;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.SerialLineConfig;
import java.io.IOException;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class HeartbeatPathsTest {
  private static final UUID CLUSTER = new UUID(1, 2);
  private static final byte[] KEY = new byte[32];
  private static final Heartbeat PING = new Heartbeat(false, "n1", "n2", 3, 7, 1, true, 0, 0);
  private static final Heartbeat ANSWER = new Heartbeat(true, "n2", "n1", 3, 7, 2, true, 0, 0);

  @TempDir Path dir;
  private final List<HeartbeatPaths> opened = new ArrayList<>();

  private final class End implements HeartbeatPaths.Listener {
    final Map<String, Heartbeat> heard = new ConcurrentHashMap<>();
    final Map<String, String> faults = new ConcurrentHashMap<>();
    final HeartbeatPaths paths;

    End(String name, ClusterConfig.Builder settings) throws IOException {
      paths = new HeartbeatPaths(name, CLUSTER, KEY, dir, this);
      opened.add(paths);
      paths.configure(settings.build());
    }

    @Override
    public void heard(String path, Heartbeat heartbeat) {
      heard.put(path, heartbeat);
    }

    @Override
    public void fault(String path, String reason) {
      faults.put(path, reason);
    }

    void reaches(End other, String path, Heartbeat heartbeat) {
      eventually(
          () -> {
            paths.send(path, heartbeat);
            assertThat(other.heard).containsEntry(path, heartbeat);
          });
    }
  }

  @AfterEach
  void close() {
    opened.forEach(HeartbeatPaths::close);
  }

  private static NodeConfig.Builder node(String name, String host) throws IOException {
    try (DatagramSocket free = Loopback.datagramSocket()) {
      return NodeConfig.newBuilder().setName(name).setAddress(host + ":" + free.getLocalPort());
    }
  }

  private static ClusterConfig.Builder cluster(NodeConfig.Builder... nodes) {
    ClusterConfig.Builder settings = ClusterConfig.newBuilder();
    Arrays.stream(nodes).forEach(settings::addNodes);
    return settings;
  }

  private static ClusterConfig.Builder withLine(int baud) throws IOException {
    return cluster(node("n1", "127.0.0.1"))
        .addSerialLines(
            SerialLineConfig.newBuilder()
                .setName("line")
                .setBaud(baud)
                .putEnds("n1", "tty")
                .putEnds("n2", "far"));
  }

  @Test
  void eachNetworkCarriesHeartbeatsUnderItsOwnName() throws IOException {
    ClusterConfig.Builder settings =
        cluster(
            node("n1", "127.0.0.1").putNetworks("second", "127.0.0.2"),
            node("n2", "localhost").putNetworks("second", "127.0.0.3"));
    End n1 = new End("n1", settings);
    End n2 = new End("n2", settings);

    n1.reaches(n2, "second", PING);
    assertThat(n2.heard).containsOnlyKeys("second");
    n1.reaches(n2, "main", PING);
    n2.reaches(n1, "main", ANSWER);
    assertThat(n1.faults).isEmpty();
  }

  @Test
  void aManagerThatTheSettingsDoNotKnowIsAnsweredWhereItsPingCameFrom() throws IOException {
    NodeConfig.Builder second = node("n2", "127.0.0.1");
    End n2 = new End("n2", cluster(second));
    End n1 = new End("n1", cluster(node("n1", "127.0.0.1"), second));

    n1.reaches(n2, "main", PING);
    n2.reaches(n1, "main", ANSWER);
  }

  @Test
  void heartbeatsFollowAChangeOfAddress() throws IOException {
    NodeConfig.Builder first = node("n1", "127.0.0.1");
    End n1 = new End("n1", cluster(first, node("n2", "127.0.0.1")));
    ClusterConfig.Builder moved = cluster(first, node("n2", "127.0.0.2"));
    End n2 = new End("n2", moved);

    n1.paths.configure(moved.build());

    n1.reaches(n2, "main", PING);
  }

  @Test
  void junkOnThePortIsIgnored() throws IOException {
    NodeConfig.Builder second = node("n2", "127.0.0.1");
    ClusterConfig.Builder settings = cluster(node("n1", "127.0.0.1"), second);
    End n2 = new End("n2", settings);
    InetSocketAddress to =
        new InetSocketAddress(
            InetAddress.getLoopbackAddress(), Endpoint.api(second.build()).port());
    try (DatagramSocket stranger = Loopback.datagramSocket()) {
      for (int length : new int[] {0, 1, 40, 9000}) {
        stranger.send(new DatagramPacket(new byte[length], length, to));
      }
    }

    new End("n1", settings).reaches(n2, "main", PING);
  }

  @Test
  void aBusyMainPortIsRefusedAtTheStart() throws IOException {
    try (DatagramSocket busy = Loopback.datagramSocket()) {
      String address = "127.0.0.1:" + busy.getLocalPort();
      NodeConfig.Builder node = NodeConfig.newBuilder().setName("n1").setAddress(address);

      assertThatThrownBy(() -> new End("n1", cluster(node))).hasMessageContaining(address);
    }
  }

  @Test
  void aBusyPortOfAnotherNetworkIsAFaultUntilItIsFree() throws IOException {
    End n1;
    try (DatagramSocket busy = Loopback.datagramSocket()) {
      String address = "127.0.0.1:" + busy.getLocalPort();
      n1 = new End("n1", cluster(node("n1", "127.0.0.1").putNetworks("second", address)));
      eventually(() -> assertThat(n1.faults.get("second")).contains(address));
    }

    eventually(() -> assertThat(n1.faults).containsEntry("second", ""));
  }

  @Test
  void theFaultOfARemovedPathEnds() throws IOException {
    ClusterConfig.Builder settings = withLine(0);
    End n1 = new End("n1", settings);
    eventually(() -> assertThat(n1.faults.get("line")).endsWith("tty does not exist"));

    n1.paths.configure(settings.clearSerialLines().build());

    assertThat(n1.faults).containsEntry("line", "");
  }

  @Test
  void aFileThatIsNoSerialPortIsAFault() throws IOException {
    Files.createFile(dir.resolve("tty"));
    End n1 = new End("n1", withLine(0));

    eventually(() -> assertThat(n1.faults.get("line")).contains("not a serial port"));
  }

  @Test
  void aSerialLineIsOpenedAgainAfterItWasPulled() throws IOException {
    byte[] answer =
        SerialFrames.wrap(new HeartbeatCodec("n2", CLUSTER, KEY).encode("line", ANSWER));
    End n1 = new End("n1", withLine(0));

    for (int round = 0; round < 2; round++) {
      try (PseudoTerminal cable = new PseudoTerminal(dir.resolve("tty"))) {
        n1.heard.clear();
        eventually(
            () -> {
              cable.write("noise}".getBytes(UTF_8));
              cable.write(answer);
              assertThat(n1.heard).containsEntry("line", ANSWER);
              assertThat(n1.faults.getOrDefault("line", "")).isEmpty();
            });
      }
      eventually(() -> assertThat(n1.faults.get("line")).contains("tty"));
    }
  }

  @Test
  void aSlowLineSendsTheNewestHeartbeatAndNoBacklog() throws IOException {
    HeartbeatCodec far = new HeartbeatCodec("n2", CLUSTER, KEY);
    SerialFrames frames = new SerialFrames();
    List<Long> arrived = new CopyOnWriteArrayList<>();
    try (PseudoTerminal cable = new PseudoTerminal(dir.resolve("tty"))) {
      End n1 = new End("n1", withLine(1200));
      Runnable read =
          () ->
              frames
                  .read(cable.read())
                  .forEach(each -> arrived.add(far.decode("line", each).orElseThrow().sequence()));
      eventually(
          () -> {
            n1.paths.send("line", PING);
            read.run();
            assertThat(arrived).isNotEmpty();
          });

      for (long sequence = 100; sequence <= 1100; sequence++) {
        n1.paths.send("line", new Heartbeat(false, "n1", "n2", 3, sequence, 1, true, 0, 0));
      }

      eventually(
          () -> {
            read.run();
            assertThat(arrived).contains(1100L);
          });
      assertThat(arrived).isSorted().hasSizeLessThan(100);
    }
  }

  @Test
  void modemSignalsAreMissedOnlyIfTheCableHadThem() {
    ModemSignals signals = new ModemSignals();

    assertThat(signals.lost(false, false)).as("three wires").isFalse();
    assertThat(signals.lost(true, true)).as("a full cable").isFalse();
    assertThat(signals.lost(false, false)).as("pulled").isTrue();
    assertThat(signals.lost(false, true)).as("replaced by three wires").isFalse();
    assertThat(signals.lost(false, false)).as("and silent").isFalse();
  }
}

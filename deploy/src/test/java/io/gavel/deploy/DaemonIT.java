package io.gavel.deploy;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.v1.ClusterStatus;
import java.io.IOException;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse.BodyHandlers;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** What a daemon opens, and when it refuses to start. One of the four nodes is stopped. */
class DaemonIT {
  private static LocalCluster cluster;
  private static LocalNode manager;
  private static LocalNode stopped;

  @TempDir Path scratch;

  @BeforeAll
  static void start() throws IOException {
    cluster = new LocalCluster("daemon", 4, "");
    ClusterStatus status = cluster.powerOn();
    manager = cluster.node(status.getManager());
    stopped = cluster.node(manager.name().equals("n4") ? "n3" : "n4");
    assertThat(stopped.end("TERM")).isZero();
  }

  @AfterAll
  static void close() {
    cluster.close();
  }

  @Test
  void refusesAFolderThatAnotherDaemonUses() {
    assertThat(refusal(manager.folder())).contains("in use");
    assertThat(cluster.client().status().getManager()).isEqualTo(manager.name());
  }

  @Test
  void refusesWipedDataAndFormatsNothing() throws IOException {
    Path folder = copyWithoutData();
    Files.createDirectory(folder.resolve("data"));

    assertThat(refusal(folder)).contains("gavel node replace");
    assertThat(refusal(folder)).contains("gavel node replace");
  }

  @Test
  void refusesTheDataOfAnotherNode() {
    Path folder = copyWithoutData();
    FinishedCommand.run("cp", "-a", manager.folder().resolve("data"), folder).succeeded();

    assertThat(refusal(folder)).contains(manager.name(), stopped.name());
  }

  @Test
  void refusesTheDataOfAnotherCluster() throws IOException {
    Path other = scratch.resolve("other");
    Path file = Files.writeString(scratch.resolve("other.yaml"), cluster.yaml());
    FinishedCommand.run(FinishedCommand.GAVEL, "init", file, "--out", other).succeeded();
    Path folder = other.resolve(stopped.name());
    FinishedCommand.run("rm", "-r", folder.resolve("data")).succeeded();
    FinishedCommand.run("cp", "-a", stopped.folder().resolve("data"), folder).succeeded();

    assertThat(refusal(folder)).contains("another cluster");
  }

  @Test
  void refusesAFolderThatIsNoNodes() {
    assertThat(refusal(scratch)).contains(scratch.toString(), "gavel init");
    assertThat(refusal(cluster.context())).contains(cluster.context().toString());
    assertThat(FinishedCommand.run(FinishedCommand.GAVELD).failedWith(2)).contains("--dir");
  }

  @Test
  void refusesAPortInUseAndNamesIt() throws IOException {
    InetAddress loopback = InetAddress.getLoopbackAddress();
    for (int port : List.of(stopped.port(), stopped.port() + 1)) {
      try (ServerSocket taken = new ServerSocket(port, 1, loopback)) {
        assertThat(refusal(stopped.folder())).contains(":" + taken.getLocalPort());
      }
    }
    try (DatagramSocket taken = new DatagramSocket(stopped.port(), loopback)) {
      assertThat(refusal(stopped.folder())).contains(":" + taken.getLocalPort());
    }
  }

  @Test
  void listensOnlyOnTheConfiguredAddress() throws IOException {
    int port = manager.port();
    assertThat(listening(manager.pid()))
        .containsExactlyInAnyOrder(
            "udp loopback " + port,
            "tcp loopback " + port,
            "tcp loopback " + (port + 1),
            "tcp loopback " + (port + 2),
            "tcp loopback " + (port + 3));
  }

  @Test
  void servesMetrics() throws Exception {
    URI uri = URI.create("http://127.0.0.1:" + (manager.port() + 3) + "/metrics");
    String text =
        HttpClient.newHttpClient()
            .send(HttpRequest.newBuilder(uri).build(), BodyHandlers.ofString())
            .body();

    assertThat(text)
        .containsPattern("(?m)^gavel_quorate\\S* 1")
        .containsPattern("(?m)^gavel_quorum_votes_configured\\S* 5")
        .containsPattern("(?m)^gavel_node_state\\{.*\"" + stopped.name() + "\".*\"offline\".* 1")
        .containsPattern("(?m)^gavel_resource_state\\{.*resource=\"web\"")
        .contains(
            "gavel_manager", "gavel_raft_term", "gavel_raft_lag_entries", "gavel_fences_total")
        .contains("gavel_failover_duration_seconds", "jvm_memory_used_bytes");
  }

  private static String refusal(Path folder) {
    return FinishedCommand.run(FinishedCommand.GAVELD, "--dir", folder).failedWith(1);
  }

  private Path copyWithoutData() {
    Path folder = scratch.resolve("node");
    FinishedCommand.run("cp", "-a", stopped.folder(), folder).succeeded();
    FinishedCommand.run("rm", "-r", folder.resolve("data")).succeeded();
    return folder;
  }

  /** The process's listening TCP sockets and unconnected UDP sockets. */
  private static List<String> listening(long pid) throws IOException {
    String descriptors = FinishedCommand.run("ls", "-l", "/proc/" + pid + "/fd").out();
    List<String> found = new ArrayList<>();
    for (String table : List.of("tcp", "tcp6", "udp", "udp6")) {
      Path file = Path.of("/proc/net", table);
      for (String line : Files.exists(file) ? Files.readAllLines(file) : List.<String>of()) {
        String[] fields = line.trim().split("[\\s:]+", -1);
        boolean noPeer = fields[4].equals("0000");
        if (noPeer && descriptors.contains("socket:[" + fields[13] + "]")) {
          String host = fields[1].matches("(0{16}FFFF0000)?0100007F") ? "loopback" : fields[1];
          found.add(table.substring(0, 3) + " " + host + " " + Integer.parseInt(fields[2], 16));
        }
      }
    }
    return found;
  }
}

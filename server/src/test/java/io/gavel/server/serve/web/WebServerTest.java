package io.gavel.server.serve.web;

import static io.gavel.server.runtime.Loopback.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.gavel.cli.site.SiteWriter;
import io.gavel.server.core.protocol.LocalView;
import io.gavel.server.core.state.TestState;
import io.gavel.server.runtime.Loopback;
import io.gavel.server.runtime.TestClusterAccess;
import io.gavel.server.serve.metrics.Metrics;
import io.gavel.site.NodeFolder;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.HttpConfig;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.NodePorts;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class WebServerTest {
  @TempDir Path site;
  private final TestState ledger =
      TestState.of(
              TestState.resource("db", "prefer: 'n1'") + TestState.resource("web", "prefer: 'n2'"))
          .settle();
  private final TestClusterAccess cluster = new TestClusterAccess(ledger);
  private ClusterConfig settings;
  private NodeFolder folder;
  private WebServer server;
  private HttpClient client;
  private int port;

  @BeforeEach
  void create() throws Exception {
    try (ServerSocket free = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      port = free.getLocalPort();
    }
    NodeConfig.Builder node =
        NodeConfig.newBuilder()
            .setName("n1")
            .setAddress("127.0.0.1")
            .setManualFence(true)
            .setPorts(NodePorts.newBuilder().setHttp(port));
    settings = ClusterConfig.newBuilder().setName("test").addNodes(node).build();
    SiteWriter.init(settings, site.resolve("one"));
    folder = NodeFolder.open(site.resolve("one/n1"));
    client = HttpClient.newBuilder().sslContext(folder.credentials().sslContext()).build();
    server = new WebServer(folder, cluster, new Metrics(cluster, () -> 0, () -> 0));
  }

  @AfterEach
  void close() {
    server.close();
  }

  private void configure(HttpConfig.Builder http) {
    server.configure(settings.toBuilder().setHttp(http).build());
  }

  private void serve() {
    server.configure(settings);
    eventually(() -> assertThat(code("/healthz")).isEqualTo(200));
  }

  private HttpRequest.Builder request(String scheme, String path) {
    return HttpRequest.newBuilder(URI.create(scheme + "://127.0.0.1:" + port + path))
        .timeout(Loopback.PATIENCE);
  }

  private HttpResponse<String> send(HttpRequest.Builder request) throws Exception {
    return client.send(request.build(), HttpResponse.BodyHandlers.ofString());
  }

  private int code(String path) throws Exception {
    return send(request("http", path)).statusCode();
  }

  private int code(String method, String path) throws Exception {
    return send(request("http", path).method(method, HttpRequest.BodyPublishers.noBody()))
        .statusCode();
  }

  @Test
  void aResourceAnswers200OnlyWhereItRunsOnAQuorateOwnerInService() throws Exception {
    serve();
    Set<String> running = Set.of("db", "web");
    assertThat(code("/resources/db")).as("not started").isEqualTo(503);
    cluster.local = new LocalView(1, false, true, running, Set.of(), List.of());
    assertThat(code("/resources/db")).as("out of service").isEqualTo(503);
    cluster.local = new LocalView(1, true, false, running, Set.of(), List.of());
    assertThat(code("/resources/db")).as("stalled").isEqualTo(503);
    assertThat(code("/healthz")).isEqualTo(503);

    cluster.local = new LocalView(1, true, true, running, Set.of(), List.of());
    for (String method : List.of("GET", "HEAD", "OPTIONS")) {
      assertThat(code(method, "/resources/db")).isEqualTo(200);
    }
    assertThat(code("/resources/web")).as("another's").isEqualTo(503);
    assertThat(code("/resources/typo")).isEqualTo(404);

    cluster.loseQuorum();
    assertThat(code("/resources/db")).as("no quorum").isEqualTo(503);
    assertThat(code("/healthz")).isEqualTo(200);
  }

  @Test
  void aDrainedNodeIsNotReady() throws Exception {
    serve();
    assertThat(code("/readyz")).isEqualTo(200);

    ledger.operator("set_drained { node: 'n1' drained: true }");
    cluster.publish();

    assertThat(send(request("http", "/readyz")).body()).isEqualTo("drained\n");
  }

  @Test
  void thePageIsReadOnlyAndMayLoadNothingFromOutside() throws Exception {
    serve();

    assertThat(send(request("http", "/")).headers().firstValue("Content-Security-Policy").get())
        .startsWith("default-src 'none'")
        .doesNotContain("unsafe");
    for (String path : List.of("/", "/page.js", "/page.css", "/icon.svg")) {
      assertThat(code(path)).as(path).isEqualTo(200);
    }
    assertThat(code("POST", "/status.json")).isEqualTo(405);
    assertThat(code("/Routes.class")).isEqualTo(404);
  }

  @Test
  void statusIsSentAgainOnlyWhenItHasChangedAndSaysWhenItIsStale() throws Exception {
    serve();
    HttpResponse<String> first = send(request("http", "/status.json"));
    HttpRequest.Builder again =
        request("http", "/status.json")
            .header("If-None-Match", first.headers().firstValue("ETag").orElseThrow());

    assertThat(first.body()).contains("\"stale\":false");
    assertThat(send(again).statusCode()).isEqualTo(304);
    cluster.loseQuorum();
    assertThat(send(again).body()).contains("\"stale\":true", "\"quorate\":false");
  }

  @Test
  void thePageAndThePortCanBeTurnedOff() throws Exception {
    serve();

    configure(HttpConfig.newBuilder().setStatusPage(false));
    assertThat(List.of(code("/"), code("/status.json"), code("/metrics")))
        .containsExactly(404, 404, 200);

    configure(HttpConfig.newBuilder().setEnabled(false));
    eventually(() -> assertThatThrownBy(() -> code("/healthz")).isInstanceOf(IOException.class));
  }

  @Test
  void clientsThatNeverFinishTheirRequestKeepNobodyOut() throws Exception {
    serve();
    List<Socket> slow = new ArrayList<>();
    try {
      for (int i = 0; i < 3 * HttpThreads.LIMIT; i++) {
        slow.add(new Socket(InetAddress.getLoopbackAddress(), port));
        slow.get(i).getOutputStream().write("GET /healthz HT".getBytes(UTF_8));
        // In turn, so that the server has seen the slow ones when the quick one asks.
        assertThat(code("/healthz")).isEqualTo(200);
      }
    } finally {
      for (Socket socket : slow) {
        socket.close();
      }
    }
  }

  @Test
  void aBusyPortIsAnAlarmUntilItIsFree() throws Exception {
    try (ServerSocket busy = new ServerSocket(port, 1, InetAddress.getLoopbackAddress())) {
      server.configure(settings);
      eventually(() -> assertThat(cluster.ownAlarms).containsKey("http"));
      assertThat(cluster.ownAlarms.get("http").getText()).contains(":" + busy.getLocalPort());
    }

    serve();
    eventually(() -> assertThat(cluster.ownAlarms).isEmpty());
  }

  @Test
  void tlsUsesTheNodesCertificateUnlessGivenAnother() throws Exception {
    configure(HttpConfig.newBuilder().setTls(true));
    eventually(() -> assertThat(send(request("https", "/healthz")).body()).isEqualTo("ok\n"));

    SiteWriter.init(settings, site.resolve("other"));
    NodeFolder other = NodeFolder.open(site.resolve("other/n1"));
    client = HttpClient.newBuilder().sslContext(other.credentials().sslContext()).build();
    configure(ownCertificate(other.dir() + "/tls.crt", other.dir() + "/tls.key"));
    eventually(() -> assertThat(send(request("https", "/healthz")).body()).isEqualTo("ok\n"));
  }

  @Test
  void aCertificateThatCannotBeUsedIsAnAlarmAndLeavesNoPlainPort() throws Exception {
    serve();

    Map.of(
            ownCertificate("missing", "tls.key"), "no such file",
            ownCertificate("tls.key", "tls.key"), "holds no certificate",
            ownCertificate("tls.crt", "tls.crt"), "openssl pkey",
            ownCertificate("ca.crt", "tls.key"), "is not the key of")
        .forEach(
            (http, reason) -> {
              configure(http);
              eventually(() -> assertThat(cluster.ownAlarms.toString()).contains(reason));
            });
    assertThatThrownBy(() -> code("/healthz")).isInstanceOf(IOException.class);
  }

  private static HttpConfig.Builder ownCertificate(String certificate, String key) {
    return HttpConfig.newBuilder().setTls(true).setCertificateFile(certificate).setKeyFile(key);
  }
}

package io.gavel.server.host.resource.process;

import static io.gavel.config.Timings.toProto;
import static io.gavel.server.core.protocol.PartResult.Outcome.FAILED;
import static io.gavel.server.core.protocol.PartResult.Outcome.UNKNOWN;
import static io.gavel.server.core.protocol.PartTask.Operation.MONITOR;
import static io.gavel.server.core.protocol.PartTask.Operation.PROBE;
import static io.gavel.server.core.protocol.PartTask.Operation.START;
import static io.gavel.server.core.protocol.PartTask.Operation.STOP;
import static io.gavel.server.host.resource.process.ProcessPartTest.shell;
import static io.gavel.server.host.resource.process.ProcessPartTest.web;
import static org.assertj.core.api.Assertions.assertThat;

import com.sun.net.httpserver.HttpServer;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.host.resource.TestPartRunner;
import io.gavel.v1.HealthCheck;
import io.gavel.v1.ResourceConfig;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class HealthCheckTest {
  private static final InetAddress LOOPBACK = InetAddress.getLoopbackAddress();

  private TestPartRunner node;

  @BeforeEach
  void createNode(@TempDir Path dir) throws IOException {
    node = new TestPartRunner(dir);
  }

  @AfterEach
  void closeNode() {
    node.close();
  }

  private static HealthCheck.Builder command(String script) {
    return HealthCheck.newBuilder().addAllCommand(List.of("sh", "-c", script));
  }

  private static ResourceConfig checked(HealthCheck.Builder check) {
    return web(shell("exec sleep 300").setHealth(check));
  }

  @Test
  void startIsDoneWhenTheCommandFirstPassesAndThenItIsTheMonitor() throws IOException {
    ResourceConfig web = checked(command("echo >> asked; [ -e well ] || { echo unwell; exit 1; }"));

    CompletableFuture<PartResult> start = node.begin(START, web);
    node.lines("asked", 2);
    assertThat(start).isNotDone();
    Files.createFile(node.dir.resolve("well"));

    assertThat(start.join()).isEqualTo(PartResult.OK);
    Files.delete(node.dir.resolve("well"));
    assertThat(node.run(MONITOR, web))
        .isEqualTo(PartResult.failed("health check failed: sh exited with status 1: unwell"));
  }

  @Test
  void startFailsAsSoonAsTheProcessExits() {
    ResourceConfig web = web(shell("echo port in use; exit 2").setHealth(command("false")));

    assertThat(node.run(START, web))
        .isEqualTo(PartResult.failed("sh exited with status 2: port in use"));
  }

  @Test
  void startFailsAtItsTimeoutEvenIfTheCheckHangs() {
    ResourceConfig.Builder web = checked(command("sleep 300")).toBuilder();
    web.getPartsBuilder(0).setStartTimeout(toProto(Duration.ofMillis(100)));

    PartResult result = node.run(START, web.build());

    assertThat(result.outcome()).isEqualTo(FAILED);
    assertThat(result.detail()).contains("not healthy within start-timeout", "timed out");
  }

  @Test
  void commandThatCannotRunShowsNothing() throws IOException {
    Path check = node.script("work/check", "true");
    ResourceConfig web = checkedInWork(HealthCheck.newBuilder().addCommand(check.toString()));
    assertThat(node.run(START, web)).isEqualTo(PartResult.OK);

    node.script("work/check", "no-such-tool");
    assertUnknown(web, "status 127");
    Files.writeString(check, "#!/no/such/interpreter\n");
    assertUnknown(web, "cannot run");
    Files.delete(check);
    assertUnknown(web, "there is no program");
    Files.delete(node.dir.resolve("work"));
    assertUnknown(web, "there is no directory");
    ResourceConfig.Builder ofNobody = web.toBuilder();
    ofNobody.getPartsBuilder(0).getProcessBuilder().setUser("no-such-user");
    assertUnknown(ofNobody.build(), "there is no user");

    node.restartDaemon();
    assertThat(node.run(PROBE, web)).isEqualTo(PartResult.OK);
    assertThat(node.run(STOP, web)).isEqualTo(PartResult.OK);
  }

  private static ResourceConfig checkedInWork(HealthCheck.Builder check) {
    return web(shell("exec sleep 300").setDirectory("work").setHealth(check));
  }

  private void assertUnknown(ResourceConfig resource, String reason) {
    PartResult result = node.run(MONITOR, resource);
    assertThat(result.outcome()).as(result.detail()).isEqualTo(UNKNOWN);
    assertThat(result.detail()).contains(reason);
  }

  @Test
  void tcpCheckNeedsAListener() throws IOException {
    ResourceConfig web;
    try (ServerSocket listener = new ServerSocket(0, 5, LOOPBACK)) {
      web = checked(HealthCheck.newBuilder().setTcp("localhost:" + listener.getLocalPort()));
      assertThat(node.run(START, web)).isEqualTo(PartResult.OK);
    }

    PartResult result = node.run(MONITOR, web);
    assertThat(result.outcome()).isEqualTo(FAILED);
    assertThat(result.detail()).contains("cannot connect to localhost:");
  }

  @Test
  void httpCheckNeedsSuccessAndFollowsNoRedirect() throws IOException {
    AtomicInteger status = new AtomicInteger(204);
    HttpServer server = HttpServer.create(new InetSocketAddress(LOOPBACK, 0), 0);
    server.createContext(
        "/",
        exchange -> {
          exchange.getResponseHeaders().add("Location", "/elsewhere");
          exchange.sendResponseHeaders(status.getAndSet(200), -1);
          exchange.close();
        });
    server.start();
    try {
      String url = "http://localhost:" + server.getAddress().getPort() + "/health";
      ResourceConfig web = checked(HealthCheck.newBuilder().setHttp(url));
      assertThat(node.run(START, web)).isEqualTo(PartResult.OK);

      for (int bad : List.of(302, 503)) {
        status.set(bad);
        assertThat(node.run(MONITOR, web))
            .isEqualTo(PartResult.failed("health check failed: HTTP status " + bad));
      }
    } finally {
      server.stop(0);
    }
  }
}

package io.gavel.server.host.tools;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.state.TestState;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** The real tools and their server on node n1, over a log whose faults a test chooses. */
@Timeout(120)
abstract class ToolsFixture {
  /** The operation of a caller that the daemon did not start. */
  static final String OUTSIDE = "";

  Path dir;
  ToolTestLog log;
  ToolServer server;

  @BeforeEach
  void startServer(@TempDir Path temporary) {
    // Longer than a socket's path may be.
    dir = temporary.resolve("n".repeat(120));
    log =
        new ToolTestLog(
            TestState.of("resources { name: 'db' parts { ocf { agent: 'test:Db' } } }"));
    log.admitAll(2);
    startServer(new ToolLedger.Patience(Duration.ofSeconds(25), Duration.ofSeconds(25)));
  }

  void startServer(ToolLedger.Patience patience) {
    server = new ToolServer(dir, log, patience);
    server.start();
  }

  /** For a test in which the wait is to run out. */
  void losePatience() {
    server.close();
    startServer(new ToolLedger.Patience(Duration.ofMillis(50), Duration.ofMillis(50)));
  }

  @AfterEach
  void closeServer() {
    server.close();
  }

  /** The output of a monitor's call, which must succeed. */
  String ok(String command) throws IOException {
    return ok("monitor", command);
  }

  String ok(String operation, String command) throws IOException {
    ToolReply reply = finish(begin(operation, command));
    assertThat(reply.status()).as("%s: %s", command, reply).isZero();
    return reply.output();
  }

  String fails(int status, String command) throws IOException {
    return fails(status, "monitor", command);
  }

  /** Returns the errors. */
  String fails(int status, String operation, String command) throws IOException {
    ToolReply reply = finish(begin(operation, command));
    assertThat(reply.status()).as("%s: %s", command, reply).isEqualTo(status);
    assertThat(reply.output()).isEmpty();
    return reply.errors();
  }

  Process begin(String operation, String command) throws IOException {
    ProcessBuilder shell = new ProcessBuilder("/bin/sh", "-c", command);
    Map<String, String> variables = shell.environment();
    variables.clear();
    variables.put("PATH", ToolFolder.of(dir) + ":/usr/bin:/bin");
    if (!operation.equals(OUTSIDE)) {
      variables.putAll(
          Map.of(
              "GAVEL_OPERATION", operation, "GAVEL_RESOURCE", "db", "OCF_RESOURCE_INSTANCE", "db"));
    }
    return shell.start();
  }

  static ToolReply finish(Process process) throws IOException {
    String output = new String(process.getInputStream().readAllBytes(), UTF_8);
    String errors = new String(process.getErrorStream().readAllBytes(), UTF_8);
    return new ToolReply(process.onExit().join().exitValue(), output, errors);
  }

  Optional<String> committed(String node, String name) {
    return log.committed().attributes().latest(node, name);
  }
}

package io.gavel.server.host.resource.ocf;

import static io.gavel.server.host.resource.TestPartRunner.resource;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartResult.Outcome;
import io.gavel.server.host.resource.TestPartRunner;
import io.gavel.v1.OcfPart;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.io.TempDir;

/** A node with the agent test:Disk, whose actions a test can add to. */
abstract class OcfFixture {
  static final String WAIT_FOR_GO = "until [ -e go ]; do sleep 0.02; done";
  static final ResourceConfig DB = db(disk());

  TestPartRunner node;
  Path agent;

  @BeforeEach
  void createNode(@TempDir Path dir) throws IOException {
    node = new TestPartRunner(dir);
    try (InputStream script = OcfFixture.class.getResourceAsStream("agent.sh")) {
      agent = node.script("ocf/resource.d/test/Disk", new String(script.readAllBytes(), UTF_8));
    }
  }

  @AfterEach
  void closeNode() {
    node.close();
  }

  static OcfPart.Builder disk() {
    return OcfPart.newBuilder().setAgent("test:Disk").putParams("device", "/dev/x; $(y)");
  }

  static ResourceConfig db(OcfPart.Builder part) {
    return resource("db", PartConfig.newBuilder().setOcf(part));
  }

  void on(String action, String script) throws IOException {
    node.script("on-" + action, script + "\n");
  }

  static void expect(PartResult result, Outcome outcome, String... detail) {
    assertThat(result.outcome()).as(result.detail()).isEqualTo(outcome);
    assertThat(result.detail()).contains(detail);
  }
}

package io.gavel.server.resource;

import static io.gavel.server.protocol.PartResult.Outcome.UNKNOWN;
import static io.gavel.server.protocol.PartResult.Outcome.UNUSABLE;
import static io.gavel.server.protocol.PartTask.Operation.PROBE;
import static io.gavel.server.protocol.PartTask.Operation.START;
import static io.gavel.server.protocol.PartTask.Operation.STOP;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.protocol.PartResult;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import io.gavel.v1.SystemdPart;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** What happens when systemd misbehaves. The lab's resources suite runs a real one. */
class SystemdPartTest {
  private static final String NO_BUS = "echo Failed to connect to bus >&2; exit 1";
  private static final ResourceConfig WEB = unit("web.service");

  private TestNode node;

  @BeforeEach
  void createNode(@TempDir Path dir) throws IOException {
    node = new TestNode(dir);
    node.script("bin/systemctl", NO_BUS);
  }

  @AfterEach
  void closeNode() {
    node.close();
  }

  private static ResourceConfig unit(String name) {
    return TestNode.resource(
        "web", PartConfig.newBuilder().setSystemd(SystemdPart.newBuilder().setUnit(name)));
  }

  private void systemdShows(String properties) throws IOException {
    node.script("bin/systemctl", "printf '%s\\n' Id=web.service LoadState=loaded " + properties);
  }

  @Test
  void nodeWithoutSystemdHasNothingToStop() {
    assertThat(node.run(PROBE, WEB))
        .isEqualTo(
            PartResult.unusable("systemctl show exited with status 1: Failed to connect to bus"));
    assertThat(node.run(START, WEB).outcome()).isEqualTo(UNUSABLE);
    assertThat(node.run(STOP, WEB)).isEqualTo(PartResult.OK);
  }

  @Test
  void silenceAboutAUnitThatWasSeenRunningShowsNothing() throws IOException {
    systemdShows("ActiveState=active");
    assertThat(node.run(PROBE, WEB)).isEqualTo(PartResult.OK);

    node.script("bin/systemctl", NO_BUS);

    assertThat(node.run(STOP, WEB).outcome()).isEqualTo(UNKNOWN);
  }

  @Test
  void stopIsJudgedByWhatIsReadBack() throws IOException {
    systemdShows("ActiveState=active");
    assertThat(node.run(STOP, WEB)).isEqualTo(PartResult.failed("web.service is active"));

    systemdShows("ActiveState=failed Result=timeout TasksCurrent=2");
    assertThat(node.run(STOP, WEB))
        .isEqualTo(
            PartResult.failed(
                "web.service is failed (timeout), but some of its processes still run"));
  }

  @Test
  void unitThatFailsAsItStopsIsStoppedOnlyIfItsProcessesWereSeenToEnd() throws IOException {
    node.script(
        "bin/systemctl",
        """
        [ "$3" != stop ] || echo ActiveState=failed Result=exit-code > state
        printf '%s\\n' Id=web.service LoadState=loaded $(cat state)
        """);

    Files.writeString(node.dir.resolve("state"), "ActiveState=active MainPID=0");
    assertThat(node.run(STOP, WEB))
        .isEqualTo(PartResult.failed("web.service is failed (exit-code)"));

    Files.writeString(node.dir.resolve("state"), "ActiveState=active MainPID=42");
    assertThat(node.run(STOP, WEB)).isEqualTo(PartResult.OK);
  }

  @Test
  void patternIsNeverPassedOn() {
    assertThat(node.run(START, unit("*")))
        .isEqualTo(PartResult.unusable("* is not the name of a systemd unit"));
  }
}

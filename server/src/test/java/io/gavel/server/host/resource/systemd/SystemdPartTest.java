package io.gavel.server.host.resource.systemd;

import static io.gavel.server.core.protocol.PartResult.Outcome.FAILED;
import static io.gavel.server.core.protocol.PartResult.Outcome.UNKNOWN;
import static io.gavel.server.core.protocol.PartResult.Outcome.UNUSABLE;
import static io.gavel.server.core.protocol.PartTask.Operation.MONITOR;
import static io.gavel.server.core.protocol.PartTask.Operation.PROBE;
import static io.gavel.server.core.protocol.PartTask.Operation.START;
import static io.gavel.server.core.protocol.PartTask.Operation.STOP;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.host.resource.TestPartRunner;
import io.gavel.server.host.resource.spawn.UserAccount;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import io.gavel.v1.SystemdPart;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What happens when systemd misbehaves. The lab's resources suite runs a real one. */
class SystemdPartTest {
  private static final String NO_BUS = "echo Failed to connect to bus >&2; exit 1";
  private static final ResourceConfig WEB = unit("web.service");

  private TestPartRunner node;

  @BeforeEach
  void createNode(@TempDir Path dir) throws IOException {
    node = new TestPartRunner(dir);
    node.script("bin/systemctl", NO_BUS);
  }

  @AfterEach
  void closeNode() {
    node.close();
  }

  private static ResourceConfig unit(String name) {
    return TestPartRunner.resource(
        "web", PartConfig.newBuilder().setSystemd(SystemdPart.newBuilder().setUnit(name)));
  }

  private void systemdShows(String properties) throws IOException {
    node.script("bin/systemctl", "printf '%s\\n' Id=web.service LoadState=loaded " + properties);
  }

  /** Shows the properties in the file "state", and runs the script for a stop. */
  private void systemdDoes(String stop) throws IOException {
    node.script(
        "bin/systemctl",
        "[ $3 != stop ] || { "
            + stop
            + "; }\nprintf '%s\\n' Id=web.service LoadState=loaded $(cat state)");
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

    assertThat(node.run(MONITOR, WEB).outcome()).isEqualTo(UNKNOWN);
    assertThat(node.run(STOP, WEB).outcome()).isEqualTo(UNKNOWN);
  }

  @Test
  void silenceOfASystemdThatIsThereShowsNothingEvenOfAUnitThatWasNeverSeen() throws IOException {
    Files.createDirectories(node.dir.resolve("run/systemd/system"));
    Files.createDirectories(node.dir.resolve("run/user/" + UserAccount.ownUid() + "/systemd"));

    assertThat(node.run(STOP, unit("other")).outcome()).isEqualTo(UNKNOWN);
    assertThat(node.run(PROBE, WEB).outcome()).isEqualTo(UNKNOWN);
    assertThat(node.run(PROBE, unit("web@.service")).outcome()).isEqualTo(UNUSABLE);
  }

  @Test
  void stopThatNeverReachedSystemdShowsNothing() throws IOException {
    systemdDoes("exit 1");
    Files.writeString(node.dir.resolve("state"), "ActiveState=active MainPID=42");

    assertThat(node.run(STOP, WEB).outcome()).isEqualTo(UNKNOWN);
  }

  @Test
  void stopThatSystemdTriedInVainHasFailed() throws IOException {
    systemdDoes("echo ActiveState=active StateChangeTimestampMonotonic=$$ > state; exit 1");
    Files.writeString(node.dir.resolve("state"), "ActiveState=active");

    assertThat(node.run(STOP, WEB).outcome()).isEqualTo(FAILED);
  }

  @Test
  void failedStopCommandIsNotForgottenWhileSystemdIsSilent() throws IOException {
    systemdDoes("echo > state");
    Files.writeString(node.dir.resolve("state"), "ActiveState=active MainPID=0");
    assertThat(node.run(STOP, WEB).outcome()).isEqualTo(UNKNOWN);

    Files.writeString(node.dir.resolve("state"), "ActiveState=failed Result=exit-code");

    assertThat(node.run(STOP, WEB).outcome()).isEqualTo(FAILED);
  }

  @ParameterizedTest
  @CsvSource({
    "TimeoutStopUSec=1min 30s, 100",
    "TimeoutStopUSec=1.500000s, 12",
    "TimeoutStopUSec=infinity;ExecStop=a, 3600",
    "TimeoutStopUSec=1h;ExecStop=a;ExecStop=b, 10810",
    "TimeoutStopUSec=20s;ExecStopPost=a, 70",
    "TimeoutStopUSec=584542y, 86400",
    "TimeoutUSec=2min, 130"
  })
  void stopMayTakeTheUnitsTimeoutForEachCommandAndSignal(String properties, long seconds) {
    List<SystemdUnit> units =
        SystemdUnit.parse(properties.replace(';', '\n') + "\nActiveState=active\n");

    assertThat(UnitTimeouts.of(new UnitFamily(units.get(0), units)).stop()).hasSeconds(seconds);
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
    systemdDoes("echo ActiveState=failed Result=exit-code > state");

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

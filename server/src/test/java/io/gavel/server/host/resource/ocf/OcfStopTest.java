package io.gavel.server.host.resource.ocf;

import static io.gavel.server.core.protocol.PartResult.Outcome.FAILED;
import static io.gavel.server.core.protocol.PartResult.Outcome.UNUSABLE;
import static io.gavel.server.core.protocol.PartTask.Operation.MONITOR;
import static io.gavel.server.core.protocol.PartTask.Operation.PROBE;
import static io.gavel.server.core.protocol.PartTask.Operation.START;
import static io.gavel.server.core.protocol.PartTask.Operation.STOP;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.protocol.PartResult;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import org.junit.jupiter.api.Test;

/** Which stops of an OCF part have failed. */
class OcfStopTest extends OcfFixture {
  @Test
  void failedProbeOfAValidPartMustBeFollowedByAStop() throws IOException {
    on("monitor", "exit 1");
    on("stop", "exit 1");

    expect(node.run(PROBE, DB), FAILED, "monitor exited with status 1");
    expect(node.run(STOP, DB), FAILED, "stop exited with status 1");
  }

  @Test
  void typoInANewConfigurationIsNotTakenForTheRunningPart() {
    node.run(START, DB);

    expect(node.run(PROBE, db(disk().setAgent("test:Dsik"))), UNUSABLE, "is not installed");
  }

  @Test
  void startAndStopThatAreRefusedAlikeLeaveNothingToStop() throws IOException {
    for (String action : List.of("start", "stop", "monitor")) {
      on(action, "echo ocf-exit-reason:no such device >&2; exit 6");
    }

    expect(node.run(START, DB), UNUSABLE, "start exited with status 6: no such device");
    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);
  }

  @Test
  void refusedStartThatGotSomeWayIsCleanedUp() throws IOException {
    on("start", ": > \"$HA_RSCTMP/db\"; exit 6");

    expect(node.run(START, DB), UNUSABLE, "status 6");
    assertThat(node.run(PROBE, DB)).isEqualTo(PartResult.STOPPED);
  }

  @Test
  void refusedStartThatLeftSomethingRunningIsAFailure() throws IOException {
    on("start", ": > \"$HA_RSCTMP/db\"; exit 6");
    on("stop", "exit 6");

    expect(node.run(START, DB), FAILED, "status 6");
    expect(node.run(STOP, DB), FAILED, "stop exited with status 6");
  }

  @Test
  void refusedStopOfWhatWasFoundRunningIsAFailure() throws IOException {
    on("monitor", "exit 0");
    assertThat(node.run(PROBE, DB)).isEqualTo(PartResult.OK);
    on("monitor", "exit 5");
    on("stop", "exit 5");

    expect(node.run(STOP, DB), FAILED, "stop exited with status 5");
  }

  @Test
  void stopThatSaysNotRunningCountsOnlyIfAMonitorAgrees() throws IOException {
    node.run(START, DB);
    on("stop", "exit 7");
    expect(node.run(STOP, DB), FAILED, "stop exited with status 7");

    on("stop", "rm \"$HA_RSCTMP/db\"; exit 7");
    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);
  }

  @Test
  void promotedCopyIsAFaultAndIsDemotedBeforeItsStop() throws IOException {
    Files.writeString(node.dir.resolve("actions"), "<action name='demote'/>");
    for (int status : List.of(8, 191)) {
      on("monitor", "exit " + status);
      expect(node.run(PROBE, DB), FAILED, "it is promoted", "status " + status);
      expect(node.run(MONITOR, DB), FAILED, "it is promoted");

      assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);

      assertThat(node.lines("calls", 1)).containsSubsequence("demote", "stop");
      Files.delete(node.dir.resolve("calls"));
    }
  }

  @Test
  void agentThatOffersNoDemoteIsOnlyStopped() throws IOException {
    on("monitor", "exit 8");
    expect(node.run(PROBE, DB), FAILED, "it is promoted");

    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);

    assertThat(node.lines("calls", 1)).contains("stop").doesNotContain("demote");
  }
}

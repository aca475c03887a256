package io.gavel.server.host.resource.ocf;

import static io.gavel.server.core.protocol.PartResult.Outcome.FAILED;
import static io.gavel.server.core.protocol.PartResult.Outcome.UNKNOWN;
import static io.gavel.server.core.protocol.PartTask.Operation.MIGRATE_FROM;
import static io.gavel.server.core.protocol.PartTask.Operation.MIGRATE_TO;
import static io.gavel.server.core.protocol.PartTask.Operation.STOP;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.Plan;
import io.gavel.server.core.protocol.PartBriefing;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.v1.ResourceConfig;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import org.junit.jupiter.api.Test;

/** The two halves of a live migration, and the stops after one that went wrong. */
class OcfMigrationTest extends OcfFixture {
  private static final String META = "OCF_RESKEY_CRM_meta_";
  private static final ResourceConfig VM = DB.toBuilder().setMigrate(true).build();
  private static final PartBriefing WITH_N2 =
      new PartBriefing(List.of(), List.of(), 0, false, Plan.getDefaultInstance(), "", 0, "n2");

  @Test
  void eachHalfIsToldOfBothEnds() throws IOException {
    on("migrate_to", "exit 0");
    on("migrate_from", "exit 0");
    assertThat(node.run(MIGRATE_TO, VM, WITH_N2)).isEqualTo(PartResult.OK);
    assertThat(node.lines("env-migrate_to", 1))
        .contains(META + "migrate_source=n1", META + "migrate_target=n2");
    assertThat(node.run(MIGRATE_FROM, VM, WITH_N2)).isEqualTo(PartResult.OK);
    assertThat(node.lines("env-migrate_from", 1))
        .contains(META + "migrate_source=n2", META + "migrate_target=n1");
  }

  @Test
  void agentThatCannotMigrateIsAnObstacle() {
    assertThat(node.check(VM).obstacles()).singleElement().asString().contains("remove migrate");
  }

  @Test
  void targetStopsWhatArrivedWithoutItsAgent() throws IOException {
    on("monitor", "exit 0");
    assertThat(node.run(STOP, VM, WITH_N2)).isEqualTo(PartResult.OK);
    assertThat(node.lines("calls", 1)).contains("stop");
  }

  @Test
  void targetWithoutTheAgentCannotTellThatNothingArrived() throws IOException {
    assertThat(node.run(STOP, VM, WITH_N2)).isEqualTo(PartResult.OK);
    Files.delete(agent);
    expect(node.run(STOP, VM, WITH_N2), UNKNOWN, "it may have arrived from n2");
  }

  @Test
  void refusedArrivalMayHaveLeftTheServiceHere() throws IOException {
    on("migrate_from", "exit 6");
    on("stop", "exit 1");
    expect(node.run(MIGRATE_FROM, VM, WITH_N2), FAILED, "status 6");
    expect(node.run(STOP, VM, WITH_N2), FAILED, "stop exited with status 1");
  }
}

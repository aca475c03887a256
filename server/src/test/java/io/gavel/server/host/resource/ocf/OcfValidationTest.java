package io.gavel.server.host.resource.ocf;

import static io.gavel.server.core.protocol.PartResult.Outcome.UNUSABLE;
import static io.gavel.server.core.protocol.PartTask.Operation.MONITOR;
import static io.gavel.server.core.protocol.PartTask.Operation.PROBE;
import static io.gavel.server.core.protocol.PartTask.Operation.START;
import static io.gavel.server.core.protocol.PartTask.Operation.STOP;
import static io.gavel.server.core.protocol.PartTask.Operation.VALIDATE;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.protocol.PartResult;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FileSetConfig;
import io.gavel.v1.OcfPart;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** What keeps an OCF part from starting, and what a check tells of it beforehand. */
class OcfValidationTest extends OcfFixture {
  @Test
  void replacedAgentIsAskedAgain() throws IOException {
    node.run(PROBE, DB);

    Files.writeString(agent, Files.readString(agent).replace("\"device\"", "\"block_device\""));

    expect(node.run(VALIDATE, DB), UNUSABLE, "has no parameter device");
  }

  @Test
  void typoInAParameterGetsASuggestionAndCannotFailAStop() throws IOException {
    ResourceConfig typo = db(disk().clearParams().putParams("devcie", "/dev/x"));
    on("monitor", "exit 1");
    on("stop", "exit 1");

    PartResult expected =
        PartResult.unusable(
            "test:Disk has no parameter devcie (did you mean device?); if the agent does read it, list it in undeclared-params");
    assertThat(node.run(PROBE, typo)).isEqualTo(expected);
    assertThat(node.run(VALIDATE, typo)).isEqualTo(expected);
    assertThat(node.run(STOP, typo)).isEqualTo(PartResult.OK);
    assertThat(node.check(typo).obstacles()).containsExactly(expected.detail());
  }

  @Test
  void agentThatFailsEveryActionAlikeOverABadValueHasNothingToStop() throws IOException {
    on("monitor", "exit 1");
    on("stop", "exit 1");
    on("validate-all", "echo bad device; exit 1");

    expect(node.run(PROBE, DB), UNUSABLE, "bad device");
    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);
  }

  @Test
  void onlyRequiredParametersWithoutADefaultMustBeGiven() {
    assertThat(node.run(VALIDATE, db(disk().clearParams())))
        .isEqualTo(PartResult.unusable("test:Disk needs the parameter device"));
  }

  @Test
  void depthOfMonitoringIsAParameterOfEveryAgent() {
    assertThat(node.run(VALIDATE, db(disk().putParams("OCF_CHECK_LEVEL", "10"))))
        .isEqualTo(PartResult.OK);
  }

  @Test
  void agentThatIsMissingOrCannotRunHasNothingToStop() throws IOException {
    Files.writeString(node.script("ocf/resource.d/test/Odd", ""), "#!/no/such/interpreter\n");
    expect(node.run(PROBE, db(disk().setAgent("test:Dsik"))), UNUSABLE, "did you mean test:Disk?");

    for (String name : List.of("test:Dsik", "test:Odd", "..:Disk")) {
      ResourceConfig db = db(disk().setAgent(name));
      assertThat(List.of(node.run(PROBE, db), node.run(VALIDATE, db), node.run(START, db)))
          .allMatch(result -> result.outcome() == UNUSABLE);
      assertThat(node.run(STOP, db)).isEqualTo(PartResult.OK);
    }
  }

  @Test
  void brokenMetaDataIsRefusedWithItsCause() throws IOException {
    on("meta-data", "echo '<resource-agent><parameters>'; exit 0");
    expect(node.run(VALIDATE, DB), UNUSABLE, "meta-data is not well-formed XML");

    on("meta-data", "exec yes");
    expect(node.run(VALIDATE, DB), UNUSABLE, "test:Disk meta-data exited");
  }

  @Test
  void validateAllKeepsNothingFromStartingOrStopping() throws IOException {
    on("validate-all", "exit 5");

    assertThat(node.run(PROBE, DB)).isEqualTo(PartResult.STOPPED);
    assertThat(node.check(DB).obstacles()).isEmpty();
    assertThat(Stream.of(VALIDATE, START, MONITOR, STOP).map(each -> node.run(each, DB)))
        .containsOnly(PartResult.OK);
  }

  @Test
  void validateAllExplainsAFailedStartWhichLeavesNothingToStop() throws IOException {
    on("validate-all", "echo ocf-exit-reason:no config >&2; echo noise; exit 6");
    on("start", "exit 1");
    on("stop", "exit 1");

    assertThat(node.run(START, DB))
        .isEqualTo(
            PartResult.unusable(
                "test:Disk start exited with status 1; test:Disk validate-all exited with status 6: no config"));
    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);
  }

  @Test
  void parameterThatTheAgentDoesNotDeclareCanBeVouchedFor() throws IOException {
    OcfPart.Builder part = disk().putParams("netmask", "24");
    expect(node.run(VALIDATE, db(part)), UNUSABLE, "netmask", "undeclared-params");

    ResourceConfig db = db(part.addUndeclaredParams("netmask"));

    assertThat(node.run(VALIDATE, db)).isEqualTo(PartResult.OK);
    assertThat(node.run(START, db)).isEqualTo(PartResult.OK);
    assertThat(node.lines("env-start", 1)).contains("OCF_RESKEY_netmask=24");
  }

  @Test
  void fileThatOnlyTheOwnerMayHaveIsNoObstacle() {
    ResourceConfig db = db(disk().putParamFiles("password", "data/secret"));
    PartConfig address =
        PartConfig.newBuilder().setOcf(disk().setAgent("heartbeat:IPaddr2")).build();
    assertThat(node.check(db).obstacles()).singleElement().asString().contains("data/secret");
    assertThat(node.check(db.toBuilder().addParts(0, address).build()).obstacles()).hasSize(1);

    ClusterConfig.Builder files = ClusterConfig.newBuilder();
    files.addFiles(FileSetConfig.newBuilder().setDirectory("data"));
    ClusterConfig.Builder mount = ClusterConfig.newBuilder();
    mount.addResources(DB.toBuilder().setName("mount"));

    assertThat(
            List.of(
                node.check(db.toBuilder().addParts(0, DB.getParts(0)).build()),
                node.parts().check(db, files.build()).get(0),
                node.parts().check(db.toBuilder().addWith("mount").build(), mount.build()).get(0)))
        .allMatch(check -> check.obstacles().isEmpty() && check.unverified().size() == 1);
  }
}

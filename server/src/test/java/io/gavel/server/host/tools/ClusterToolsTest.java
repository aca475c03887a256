package io.gavel.server.host.tools;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.GrantKind;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.internal.Snapshot;
import io.gavel.internal.StoredAttribute;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.host.resource.TestPartRunner;
import io.gavel.v1.PartConfig;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.Test;

/** The patterns are those that stock agents search for. */
class ClusterToolsTest extends ToolsFixture {
  @Test
  void agentsAskForTheNodesNameBecausePacemakerSeemsToBeThere() throws IOException {
    assertThat(ok("pacemakerd -$; crm_node -n")).isEqualTo("Pacemaker 2.1.5\nn1\n");
  }

  @Test
  void aProcessFindsTheToolsAndWritesItsOwnScore() throws IOException {
    try (TestPartRunner node = new TestPartRunner(dir)) {
      PartConfig.Builder part = PartConfig.newBuilder();
      part.getProcessBuilder()
          .addAllCommand(List.of("sh", "-c", "crm_master -v 3; exec sleep 600"));

      node.run(PartTask.Operation.START, TestPartRunner.resource("app", part));

      TestPartRunner.eventually(() -> committed("n1", "master-app").equals(Optional.of("3")));
    }
    assertThat(log.committed().attributes().byKey().values())
        .extracting(StoredAttribute::getWriter)
        .containsExactly("app");
  }

  @Test
  void aNodeIsUncleanFromItsFailureToItsFence() throws IOException {
    String id = ok("crm_node -i").strip();
    log.change(state -> state.beginFence("n3"));

    assertThat(ok("crm_node -l -p")).isEqualTo("n1 n2 \n");
    assertThat(ok("crm_node -p -l")).matches(id + " n1 member\n\\d+ n2 member\n\\d+ n3 lost\n");
    assertThat(ok("crm_mon -1 --output-as=xml"))
        .containsPattern("<node name=\"n2\" .* online=\"true\"")
        .containsPattern(
            "<node name=\"n3\" .* online=\"false\" standby=\"false\" unclean=\"true\" type=\"member\"");
    log.change(state -> state.endFence("n3", true));
    assertThat(ok("crm_mon -1X")).doesNotContain("unclean=\"true\"");
    assertThat(fails(64, "crm_mon -1")).contains("only --output-as=xml");
  }

  @Test
  void aResourceShowsWhereItRunsAndABanIsCommittedOnce() throws IOException {
    assertThat(ok("crm_resource -r db --locate")).isEmpty();
    log.change(
        state ->
            state.manager("grant_resource { resource: 'db' node: 'n2' }")
                + state.report("db", "RUNNING"));

    assertThat(ok("crm_resource --resource db --locate"))
        .isEqualTo("resource db is running on: n2\n");
    assertThat(ok("crm_mon -r --as-xml"))
        .contains(
            "<resource id=\"db\" resource_agent=\"ocf:test:Db\" role=\"Started\" active=\"true\"");
    ok("crm_resource -B -r db -N n2 -Q && crm_resource -B -r db -N n2 -Q");
    assertThat(log.committed().resources().get("db").getFailuresMap()).containsOnlyKeys("n2");
    assertThat(log.proposals).hasValue(1);
    assertThat(fails(105, "crm_resource --fail -r bd")).contains("no resource named bd");
  }

  @Test
  void aProposedPartLearnsItsOwnOptions() throws IOException {
    assertThat(
            ok(
                "validate",
                "OCF_RESOURCE_INSTANCE=new OCF_RESKEY_CRM_meta_notify=true crm_resource --resource new --meta --get-parameter notify"))
        .isEqualTo("true\n");
    fails(105, "crm_resource -r db --meta -g notify");
  }

  @Test
  void anInstanceShowsAsPromotedOnlyWhileItsPromotionRuns() {
    assertThat(describe("crm_mon", Progress.PROGRESS_RUNNING, "-1X"))
        .containsPattern(
            "resource.*id=\"pg&#37;\".* role=\"Promoted\".* active=\"true\".* orphaned=\"false\".* failed=\"false\"")
        .containsOnlyOnce("role=\"Unpromoted\"")
        .doesNotContain("%");
    assertThat(describe("crm_mon", Progress.PROGRESS_STARTING, "-1X"))
        .doesNotContain("\"Promoted\"");
    assertThat(describe("crm_mon", Progress.PROGRESS_BROKEN, "-1X"))
        .containsPattern("\"Promoted\".* failed=\"true\"");
    assertThat(describe("crm_resource", Progress.PROGRESS_RUNNING, "-r", "pg%", "--locate"))
        .isEqualTo("resource pg% is running on: n1\nresource pg% is running on: n2 Master\n");
    assertThat(
            describe(
                "crm_resource", Progress.PROGRESS_RUNNING, "-r", "db", "-m", "-g", "clone-max"))
        .isEqualTo("3\n");
  }

  private String describe(String tool, Progress promotion, String... arguments) {
    Snapshot.Builder snapshot = log.committed().toSnapshot().toBuilder();
    Resource instance =
        Resource.newBuilder()
            .setKind(GrantKind.GRANT_KIND_INSTANCE)
            .setProgress(Progress.PROGRESS_RUNNING)
            .build();
    snapshot
        .getResourcesBuilder(0)
        .putShares("n1", instance)
        .putShares("n2", instance)
        .setOwner("n2")
        .setKind(GrantKind.GRANT_KIND_PROMOTION)
        .setProgress(promotion)
        .getConfigBuilder()
        .setPromote(true)
        .getPartsBuilder(0)
        .getOcfBuilder()
        .setInstanceName("pg%");
    PacemakerView view =
        new PacemakerView(ReplicatedState.fromSnapshot(snapshot.build()), "n1", true);
    ToolCall call = new ToolCall(tool, Map.of(), List.of(arguments));
    try {
      return (tool.equals("crm_mon")
              ? new CrmMon(view).run(call)
              : new CrmResource(new ToolLedger(log, ToolLedger.Patience.DEFAULT), view).run(call))
          .output();
    } catch (InterruptedException e) {
      throw new AssertionError(e);
    }
  }
}

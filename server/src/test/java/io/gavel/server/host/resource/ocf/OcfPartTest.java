package io.gavel.server.host.resource.ocf;

import static io.gavel.server.core.protocol.PartResult.Outcome.FAILED;
import static io.gavel.server.core.protocol.PartResult.Outcome.OK;
import static io.gavel.server.core.protocol.PartResult.Outcome.STOPPED;
import static io.gavel.server.core.protocol.PartResult.Outcome.UNKNOWN;
import static io.gavel.server.core.protocol.PartResult.Outcome.UNUSABLE;
import static io.gavel.server.core.protocol.PartTask.Operation.MONITOR;
import static io.gavel.server.core.protocol.PartTask.Operation.PROBE;
import static io.gavel.server.core.protocol.PartTask.Operation.RELOAD;
import static io.gavel.server.core.protocol.PartTask.Operation.START;
import static io.gavel.server.core.protocol.PartTask.Operation.STOP;
import static io.gavel.server.core.protocol.PartTask.Operation.VALIDATE;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.v1.ResourceConfig;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/** How an OCF agent is called. */
class OcfPartTest extends OcfFixture {
  @Test
  void agentIsCalledAsTheStandardSays() throws IOException {
    assertThat(node.run(PROBE, DB)).isEqualTo(PartResult.STOPPED);
    assertThat(node.lines("env-monitor", 1)).contains("OCF_RESKEY_CRM_meta_interval=0");
    assertThat(node.run(START, DB)).isEqualTo(PartResult.OK);
    assertThat(node.lines("env-start", 1))
        .contains("OCF_RESKEY_device=/dev/x; $(y)", "OCF_RESKEY_CRM_meta_timeout=60000")
        .contains(
            "OCF_RESOURCE_INSTANCE=db", "OCF_RESOURCE_TYPE=Disk", "OCF_RESOURCE_PROVIDER=test")
        .contains("OCF_ROOT=" + node.dir.resolve("ocf"), "OCF_RA_VERSION_MAJOR=1")
        .contains("HA_debug=0", "GAVEL_TOKEN=7", "GAVEL_NODE_DIR=" + node.dir);
    assertThat(node.run(MONITOR, DB)).isEqualTo(PartResult.OK);
    assertThat(node.lines("env-monitor", 1)).contains("OCF_RESKEY_CRM_meta_interval=10000");
    assertThat(node.run(STOP, DB)).isEqualTo(PartResult.OK);
    expect(node.run(MONITOR, DB), STOPPED, "test:Disk is not running");
  }

  @Test
  void partsOfOneResourceAreSeparateInstances() {
    ResourceConfig two = DB.toBuilder().addParts(DB.getParts(0)).build();

    node.run(START, two);

    assertThat(node.parts().run(new PartTask(PROBE, two, 1, 0)).join())
        .isEqualTo(PartResult.STOPPED);
  }

  @Test
  void failoverCostsOneCallAPartOnceTheStandbyHasProbed() throws IOException {
    List<ResourceConfig> all =
        IntStream.range(0, 20).mapToObj(i -> DB.toBuilder().setName("db" + i).build()).toList();
    all.stream().map(each -> node.begin(PROBE, each)).toList().forEach(CompletableFuture::join);
    assertThat(node.lines("calls", 1)).containsOnlyOnce("meta-data");
    Files.delete(node.dir.resolve("calls"));

    for (ResourceConfig each : all) {
      assertThat(node.run(VALIDATE, each)).isEqualTo(PartResult.OK);
      assertThat(node.run(START, each)).isEqualTo(PartResult.OK);
    }

    assertThat(node.lines("calls", 1)).hasSize(20).containsOnly("start");
  }

  @Test
  void instanceNameCanBeGiven() throws IOException {
    node.run(START, db(disk().setInstanceName("lun-1")));

    assertThat(node.lines("env-start", 1)).contains("OCF_RESOURCE_INSTANCE=lun-1");
  }

  @Test
  void degradedIsRunningWithTheAgentsReason() throws IOException {
    on("monitor", "echo ocf-exit-reason:one path is down >&2; exit 190");

    expect(node.run(MONITOR, DB), OK, "one path is down");
  }

  @Test
  void onlyAnAgentThatOffersReloadHasReloadableParameters() throws IOException {
    assertThat(node.check(DB).reloadable()).isEmpty();

    Files.writeString(node.dir.resolve("actions"), "<action name='reload-agent'/>");
    node.restartDaemon();

    assertThat(node.check(DB).reloadable()).containsExactly("options");
  }

  @Test
  void reloadMovesThePartToItsNewParameters() throws IOException {
    ResourceConfig changed = db(disk().putParams("options", "ro"));
    node.run(START, DB);
    expect(node.run(RELOAD, changed), FAILED, "reload-agent exited with status 3");
    on("reload-agent", "exit 0");

    assertThat(node.run(RELOAD, changed)).isEqualTo(PartResult.OK);

    assertThat(node.lines("env-reload-agent", 1)).contains("OCF_RESKEY_options=ro");
    Files.delete(agent);
    node.restartDaemon();
    expect(node.run(PROBE, changed), UNKNOWN, "is not installed");
    expect(node.run(PROBE, DB), UNUSABLE, "is not installed");
  }
}

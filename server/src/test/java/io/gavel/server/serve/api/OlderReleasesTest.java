package io.gavel.server.serve.api;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.config.ConfigRules;
import io.gavel.internal.Snapshot;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.ApplyConfigRequest;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.ResourceConfig;
import io.grpc.Status;
import java.nio.ByteBuffer;
import org.junit.jupiter.api.Test;

class OlderReleasesTest extends ApiTestCase {
  @Test
  void aNewKeyRaisesTheBackupsFormatAndOnlyACallerThatKnowsItMayDropIt() throws Exception {
    upgrade();
    assertThat(log.state().writableFormat()).isEqualTo(2);
    assertThat(backupFormat()).isEqualTo(1);

    ClusterConfig.Builder named = cluster.config.toBuilder();
    named
        .getResourcesBuilder(0)
        .getPartsBuilder(0)
        .getOcfBuilder()
        .setAgent("heartbeat:Dummy")
        .setInstanceName("chosen");
    apply(named.build(), 0);
    assertThat(backupFormat()).isEqualTo(2);

    // A program that sends back the fields that it does not know loses nothing.
    named.getPolicyBuilder().setDynamicQuorum(true);
    apply(named.build(), 0);
    assertRefused(
        Status.Code.FAILED_PRECONDITION, "drop `instance-name`", () -> apply(cluster.config, 0));
    apply(cluster.config, ConfigRules.FORMAT);
    assertThat(backupFormat()).isEqualTo(1);

    ClusterConfig.Builder grown = cluster.config.toBuilder();
    ResourceConfig.Builder first = grown.getResourcesBuilder(0).clearParts();
    first.addPartsBuilder().getOcfBuilder().setAgent("heartbeat:Dummy");
    apply(grown.build(), 0);
    first.addPartsBuilder().getOcfBuilder().setAgent("heartbeat:Delay");
    apply(grown.build(), 0);
    assertThat(backupHead().getResourcesList())
        .map(resource -> resource.getConfig().getParts(0).getOcf().getInstanceName())
        .as("the name that the first part kept when it got company")
        .contains(first.getName());
    assertThat(backupFormat()).isEqualTo(2);
    assertThat(ConfigRules.FORMAT).as("what the CLI declares").isEqualTo(ReplicatedState.FORMAT);
  }

  private void apply(ClusterConfig config, int knownFormat) {
    cluster
        .client()
        .call(
            GavelGrpc.getApplyConfigMethod(),
            ApplyConfigRequest.newBuilder().setConfig(config).setKnownFormat(knownFormat).build());
  }

  private int backupFormat() throws Exception {
    return backupHead().getFormat();
  }

  private Snapshot backupHead() throws Exception {
    ByteBuffer file = ByteBuffer.wrap(cluster.client().backup()).position(12);
    int length = file.getInt();
    return Snapshot.parseFrom(file.slice(file.position(), length));
  }
}

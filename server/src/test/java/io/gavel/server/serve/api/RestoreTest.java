package io.gavel.server.serve.api;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.protobuf.ByteString;
import io.gavel.client.GavelClient;
import io.gavel.internal.Progress;
import io.gavel.server.core.state.FileSet;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.ApplyConfigRequest;
import io.gavel.v1.ChangeOptions;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.Event;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.ResourceConfig;
import io.grpc.Status;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.time.Duration;
import java.util.Arrays;
import java.util.function.Consumer;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class RestoreTest extends ApiTestCase {
  private static final ChangeOptions FOR_REAL = ChangeOptions.getDefaultInstance();

  private GavelClient client;
  private ReplicatedState original;
  private byte[] backup;

  @BeforeEach
  void takeABackup() {
    put("a.conf", "a");
    put("big/b.conf", "b".repeat(FileSet.MAX_FILE_BYTES));
    log.command(record -> record.getSetStoppedBuilder().setResource("local").setStopped(true));
    original = log.state();
    client = cluster.client();
    backup = client.backup();
  }

  @Test
  void undoesLaterChangesToResourcesPolicyDevicesFlagsAndFiles() {
    put("a.conf", "changed");
    put("new.conf", "new");
    log.command(record -> record.getSetStoppedBuilder().setResource("db").setStopped(true));
    apply(
        cluster,
        config -> {
          config.removeResources(1).addResources(TestApiCluster.resource("web"));
          config.getPolicyBuilder().setDynamicQuorum(true);
          config.getFenceDevicesBuilder(0).setRetries(5);
        });
    ReplicatedState changed = log.state();

    assertThat(
            client
                .restore(backup, ChangeOptions.newBuilder().setDryRun(true).build())
                .getEventsList())
        .map(Event::getText)
        .contains("conf: new.conf deleted", "conf: a.conf changed", "db is to run");
    assertThat(log.state()).isSameAs(changed);

    assertThat(client.restore(backup, FOR_REAL).getEventsList())
        .isNotEmpty()
        .allMatch(event -> event.getActor().equals("admin"));
    assertRestored(log.state());
    assertThat(log.state().config()).isEqualTo(original.config());
  }

  @Test
  void aNewClusterKeepsItsNodesAndTheirDevicesAndItsTokensOnlyRise() throws Exception {
    long granted = original.header().getLastToken();
    for (String name : new String[] {"first", "second"}) {
      try (TestApiCluster fresh = new TestApiCluster(dir.resolve(name))) {
        apply(
            fresh,
            config -> config.clearResources().clearFiles().getFenceDevicesBuilder(0).setRetries(5));
        fresh.log.report("db", Progress.PROGRESS_RELEASED);
        ClusterConfig before = fresh.log.state().settings();

        fresh.client().restore(backup, FOR_REAL);

        assertRestored(fresh.log.state());
        assertThat(fresh.log.state().settings().getNodesList()).isEqualTo(before.getNodesList());
        assertThat(fresh.log.state().settings().getFenceDevicesList())
            .isEqualTo(before.getFenceDevicesList());
        fresh.log.grant("db", "n2");
        assertThat(fresh.log.token("db")).isGreaterThan(granted + 1000);
        granted = fresh.log.token("db");
      }
    }
  }

  @Test
  void anInterruptedRestoreStartsNothingWithoutItsFilesAndARepeatFinishesIt() {
    apply(cluster, config -> config.clearResources().clearFiles());
    log.report("db", Progress.PROGRESS_RELEASED);
    ChangeOptions options = ChangeOptions.newBuilder().setRequestId("restore").build();
    cluster.node("n1").failing =
        entry ->
            entry.getRecordsList().stream()
                .anyMatch(record -> record.getPutFile().getPath().equals("big/b.conf"));
    await()
        .atMost(PATIENCE)
        .until(
            () -> {
              assertRefused(
                  Status.Code.UNAVAILABLE,
                  "",
                  () -> client.withTimeout(Duration.ofMillis(500)).restore(backup, options));
              return log.state().files().containsKey("conf");
            });
    assertThat(log.state().resources().get("db").getStopped()).isTrue();

    cluster.node("n1").failing = entry -> false;
    client.restore(backup, options);
    assertRestored(log.state());

    put("a.conf", "later");
    long revision = log.revision();
    client.restore(backup, options);
    assertThat(log.revision()).isEqualTo(revision);
  }

  @Test
  void aFileThatIsDamagedCutShortNewerOrNoBackupChangesNothing() throws Exception {
    byte[] flipped = backup.clone();
    flipped[flipped.length / 2] ^= 1;
    byte[] newer = backup.clone();
    newer[11] = 2;
    int end = newer.length - 32;
    System.arraycopy(
        MessageDigest.getInstance("SHA-256").digest(Arrays.copyOf(newer, end)), 0, newer, end, 32);

    refused("checksum", flipped);
    refused("checksum", Arrays.copyOf(backup, backup.length - 1));
    refused("checksum", Arrays.copyOf(backup, 9));
    refused("upgrade Gavel", newer);
    refused("not a file that", "name: prod".getBytes(StandardCharsets.UTF_8));
    refused("not a file that", new byte[0]);
    assertThat(log.state()).isSameAs(original);
  }

  @Test
  void aBackupOfTheFirstFormatIsStillRestored() throws Exception {
    apply(cluster, config -> config.clearResources().clearFiles());
    try (InputStream stored = getClass().getResourceAsStream("format-1.backup")) {
      client.restore(stored.readAllBytes(), FOR_REAL);
    }
    assertThat(log.state().config().getResourcesList())
        .map(ResourceConfig::getName)
        .containsExactly("db", "local");
    assertThat(log.state().files().get("conf").files().get("a.conf").getContent().toStringUtf8())
        .isEqualTo("a");
  }

  private void refused(String words, byte[] file) {
    assertRefused(Status.Code.INVALID_ARGUMENT, words, () -> client.restore(file, FOR_REAL));
  }

  private void assertRestored(ReplicatedState state) {
    assertThat(state.config().getResourcesList()).isEqualTo(original.config().getResourcesList());
    assertThat(state.files().equals(original.files())).as("the same files").isTrue();
    assertThat(state.resources().get("db").getStopped()).isFalse();
    assertThat(state.resources().get("local").getStopped()).isTrue();
  }

  private static void apply(TestApiCluster to, Consumer<ClusterConfig.Builder> edit) {
    ApplyConfigRequest.Builder request = ApplyConfigRequest.newBuilder().setConfig(to.config);
    edit.accept(request.getConfigBuilder());
    to.client().call(GavelGrpc.getApplyConfigMethod(), request.build());
  }

  private void put(String path, String content) {
    log.command(
        record ->
            record
                .getPutFileBuilder()
                .setSet("conf")
                .setPath(path)
                .getFileBuilder()
                .setMode(0640)
                .setContent(ByteString.copyFromUtf8(content)));
  }
}

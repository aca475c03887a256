package io.gavel.server.log.replica;

import static io.gavel.server.log.replica.LoopbackGroup.retry;
import static io.gavel.server.log.replica.LoopbackGroup.soon;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.TextFormat;
import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Snapshot;
import io.gavel.internal.StorageLabel;
import io.gavel.server.core.state.Formats;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.log.datadir.CheckedFile;
import io.gavel.server.log.datadir.DataDirectory;
import io.gavel.server.log.datadir.DurableWrites;
import io.gavel.server.log.replica.LoopbackGroup.Node;
import io.gavel.site.NodeFolder;
import io.gavel.v1.ClusterConfig;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.EnumSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Data directories as releases wrote them. docs/contributing/releasing.md says how to add one. */
class StoredFormatTest {
  private static final Path STORED = Path.of("src/test/resources/stored");
  private static final Path CURRENT =
      STORED.resolve("layout-" + DataDirectory.FORMAT + "-state-" + ReplicatedState.FORMAT);

  @TempDir Path dir;

  @BeforeAll
  static void rewriteIfAsked(@TempDir Path dir) throws Exception {
    if (Boolean.getBoolean("gavel.rewrite")) {
      try (LoopbackGroup group = new LoopbackGroup(dir, 1, LoopbackGroup.noChanceElections())) {
        group.snapshotEntries = 50;
        write(group, group.node(1).start());
      }
    }
  }

  static List<Path> fixtures() throws IOException {
    return DurableWrites.list(STORED).stream().filter(Files::isDirectory).toList();
  }

  @Test
  void theCurrentFormatHasAFixture() throws IOException {
    assertThat(fixtures()).contains(CURRENT);
  }

  @ParameterizedTest
  @MethodSource("fixtures")
  void aReplicaStartsOnItAndCommitsWithItsCastingVote(Path fixture) throws Exception {
    LoopbackGroup site = new LoopbackGroup(dir, 1);
    NodeFolder folder = folderFor(site, fixture);
    try (DataDirectory data = DataDirectory.open(folder)) {
      assertThat(data.settings()).isEqualTo(expected(fixture).getSettings());
      data.remember(folder.seed());
      try (Replica replica =
          new Replica(folder, data, (caller, peers) -> Optional.of("alone"), site.node(1))) {
        replica.start();

        assertThat(retry(replica::read).toSnapshot()).isEqualTo(expected(fixture));
        assertThat(replica.view().peers().castingVote()).isPresent();
      }
    }
  }

  @ParameterizedTest
  @MethodSource("fixtures")
  void itsLogAloneGivesTheSameState(Path fixture) throws Exception {
    NodeFolder folder = folderFor(new LoopbackGroup(dir, 1), fixture);
    try (DataDirectory data = DataDirectory.open(folder)) {
      Path snapshots = data.raftDir().resolve(folder.clusterId() + "/sm");
      assertThat(snapshots).isNotEmptyDirectory();
      DurableWrites.delete(snapshots);

      assertThat(new StoredReplica(folder, data).read().state().toSnapshot())
          .isEqualTo(expected(fixture));
    }
  }

  private static Snapshot expected(Path fixture) throws IOException {
    return TextFormat.parse(Files.readString(fixture.resolve("state.txtpb")), Snapshot.class);
  }

  /** A folder with new keys, and with the fixture's identity and data. */
  private NodeFolder folderFor(LoopbackGroup site, Path fixture) throws Exception {
    StorageLabel label =
        CheckedFile.read(fixture.resolve("data/label"), StorageLabel.parser()).orElseThrow();
    NodeFolder model = site.node(1).folder;
    ClusterConfig config = model.seed();
    Path out = dir.resolve("n1");
    site.writer().writeNode(config, config.getNodes(0), label.getReplicaId(), out);
    Path identity = out.resolve("node.properties");
    Files.writeString(
        identity,
        Files.readString(identity).replace(model.clusterId().toString(), label.getClusterId()));
    DurableWrites.delete(out.resolve("data"));
    DurableWrites.copy(fixture.resolve("data"), out.resolve("data"));
    return NodeFolder.open(out);
  }

  private static void write(LoopbackGroup group, Node node) throws Exception {
    group.reconfigure(node, node.voter(), node.newVote());
    Set<LogRecord.KindCase> unused = EnumSet.allOf(LogRecord.KindCase.class);
    long time = Duration.ofDays(20_000).toMillis();
    List<String> paragraphs =
        List.of(Files.readString(STORED.resolve("history.txtpb")).split("\n\n", -1));
    for (String paragraph : paragraphs.subList(1, paragraphs.size())) {
      time += 1000;
      String text =
          paragraph
              .replace("MANAGER", "manager { node: 'n1' term: " + node.replica.view().term() + " }")
              .replace("OPERATOR", "operator { actor: 'admin' request_id: 'r" + time + "' }")
              .replaceAll("^N(\\d)", "node { node: 'n$1' incarnation: 1 }")
              .replace(
                  "SERIAL",
                  ""
                      + node.replica
                          .state()
                          .members()
                          .getOrDefault("n2", Member.getDefaultInstance())
                          .getPowerOn()
                          .getSerial())
              .replace("REPLICA", node.voter().id());
      Entry entry =
          Formats.stamped(TextFormat.parse("time_millis: " + time + " " + text, Entry.class));
      assertThat(node.replica.propose(entry).get().getRefusal()).as(paragraph).isEmpty();
      entry.getRecordsList().forEach(record -> unused.remove(record.getKindCase()));
    }
    assertThat(unused).containsExactly(LogRecord.KindCase.KIND_NOT_SET);
    ReplicatedState state = node.replica.state();
    Path settings = node.folder.dataDir().resolve("settings");
    soon()
        .ignoreExceptions()
        .until(
            () -> CheckedFile.read(settings, ClusterConfig.parser()).orElseThrow(),
            state.settings()::equals);
    node.stop();

    DurableWrites.delete(CURRENT);
    DurableWrites.copy(node.folder.dataDir(), CURRENT.resolve("data"));
    try (Stream<Path> files = Files.walk(CURRENT)) {
      for (Path lock : files.filter(file -> file.toString().endsWith("lock")).toList()) {
        Files.delete(lock);
      }
    }
    Files.writeString(
        CURRENT.resolve("state.txtpb"), TextFormat.printer().printToString(state.toSnapshot()));
  }
}

package io.gavel.server.log.replica;

import static io.gavel.server.log.replica.LoopbackGroup.raiseTo;
import static io.gavel.server.log.replica.LoopbackGroup.soon;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.gavel.internal.StoredSnapshot;
import io.gavel.server.log.datadir.CheckedFile;
import io.gavel.server.log.datadir.DataDirectory;
import io.gavel.server.log.datadir.DurableWrites;
import io.gavel.server.log.datadir.StorageException;
import io.gavel.server.log.replica.LoopbackGroup.Node;
import io.gavel.server.log.store.LogSegment;
import io.gavel.server.log.store.SnapshotStore;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.ratis.proto.RaftProtos.LogEntryProto;
import org.apache.ratis.proto.RaftProtos.StateMachineLogEntryProto;
import org.apache.ratis.protocol.ClientId;
import org.apache.ratis.server.raftlog.segmented.SegmentedRaftLogOutputStream;
import org.apache.ratis.thirdparty.com.google.protobuf.ByteString;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** One node's real storage, with two snapshots and a purged log, is damaged in many ways. */
class DamageTest {
  private static final String REMEDY = "gavel node replace n1";

  private static LoopbackGroup group;
  private static Node node;
  private static Path sound;
  private static long token;

  @BeforeAll
  static void writeAHistory(@TempDir Path dir) throws Exception {
    group = new LoopbackGroup(dir, 1);
    group.snapshotEntries = 10;
    node = group.found().node(1);
    // Each restart begins a segment.
    node.stop();
    node.start();
    soon().until(() -> group.commit() > 0 && segments().get(0).first() > 0);
    node.stop();
    group.snapshotEntries = 1000;
    node.start();
    group.commit();
    token = group.commit();
    node.stop();
    sound = dir.resolve("sound");
    DurableWrites.copy(node.folder.dataDir(), sound);
  }

  @BeforeEach
  void restore() throws IOException {
    DurableWrites.delete(node.folder.dataDir());
    DurableWrites.copy(sound, node.folder.dataDir());
  }

  @AfterEach
  void stop() {
    node.stop();
  }

  @Test
  void aTornTailRecovers() throws Exception {
    LogSegment open = openSegment();
    int end = open.read().length();
    byte[] bytes = Arrays.copyOf(Files.readAllBytes(open.file()), end + 4096);
    System.arraycopy(bytes, 8, bytes, end, 20);
    Files.write(open.file(), bytes);

    node.start();

    group.leader();
    assertThat(node.token()).isEqualTo(token);
  }

  @Test
  void aLogThatIsCutAnywhereKeepsEveryWholeEntry() throws Exception {
    LogSegment open = openSegment();
    LogSegment.Content whole = open.read();
    byte[] bytes = Files.readAllBytes(open.file());
    int kept = 0;
    for (int cut = 0; cut <= whole.length(); cut++) {
      Files.write(open.file(), Arrays.copyOf(Arrays.copyOf(bytes, cut), whole.length() + 64));
      LogSegment.Content content = open.read();
      assertThat(content.condition()).isNotEqualTo(LogSegment.Condition.DAMAGED);
      assertThat(content.entries().size()).isBetween(kept, kept + 1);
      kept = content.entries().size();
    }
    assertThat(kept).isEqualTo(whole.entries().size());
  }

  @Test
  void everyWrongByteBeforeTheLastEntryIsTakenForDamage() throws Exception {
    LogSegment open = openSegment();
    LogSegment.Content whole = open.read();
    byte[] bytes = Arrays.copyOf(Files.readAllBytes(open.file()), whole.length() + 64);
    int last = whole.entries().get(whole.entries().size() - 1).getSerializedSize() + 5;
    for (int at = 0; at < whole.length() - last; at++) {
      for (int mask : new int[] {0x01, 0x80, bytes[at] == 0 ? 0xff : bytes[at]}) {
        byte[] changed = bytes.clone();
        changed[at] = (byte) (changed[at] ^ mask);
        Files.write(open.file(), changed);
        assertThat(open.read().condition())
            .as("byte %d", at)
            .isEqualTo(LogSegment.Condition.DAMAGED);
      }
    }
    expectRefusal("is damaged at byte", REMEDY);
  }

  @Test
  void aMissingSegmentIsRefused() throws Exception {
    Files.delete(openSegment().file());
    expectRefusal("missing", REMEDY);
  }

  @Test
  void aLostRecordOfVotesIsRefused() throws Exception {
    Files.delete(node.raft("current/raft-meta"));
    expectRefusal("raft-meta is missing", REMEDY);
  }

  @Test
  void aGarbledRecordOfVotesIsRefused() throws Exception {
    Files.writeString(node.raft("current/raft-meta"), "nonsense");
    expectRefusal("the storage in", REMEDY);
  }

  @Test
  void raftStorageThatIsGoneIsNotFormattedAgainEvenWithPermission() throws Exception {
    DurableWrites.delete(node.folder.dataDir().resolve("raft"));
    Files.createFile(node.folder.dataDir().resolve("NEW"));
    expectRefusal("is missing", REMEDY);
  }

  @Test
  void aDamagedSnapshotIsRebuiltFromTheOneBefore() throws Exception {
    flip(snapshots().get(0));
    assertThat(storedToken()).isEqualTo(token);
  }

  @Test
  void twoDamagedSnapshotsAreRefused() throws Exception {
    for (Path snapshot : snapshots()) {
      flip(snapshot);
    }
    expectRefusal("is damaged", REMEDY);
  }

  @Test
  void missingSnapshotsAreRefused() throws Exception {
    DurableWrites.delete(node.raft("sm"));
    expectRefusal("entries before", REMEDY);
  }

  @Test
  void anInterruptedInstallationOfASnapshotIsUndone() throws Exception {
    Files.move(node.raft("sm"), node.raft("sm.tmp20260101-000000"));
    assertThat(storedToken()).isEqualTo(token);
  }

  @Test
  void aSnapshotOfANewerFormatIsRefused() throws Exception {
    CheckedFile.write(snapshots().get(0), StoredSnapshot.newBuilder().setFormat(999).build());
    expectRefusal("has format 999", "upgrade");
  }

  @Test
  void anEntryOfANewerFormatStopsTheNodeOnceItIsCommitted() throws Exception {
    byte[] newer = raiseTo(token + 1).toBuilder().setFormat(999).build().toByteArray();
    append(
        StateMachineLogEntryProto.newBuilder()
            .setClientId(ClientId.randomId().toByteString())
            .setLogData(ByteString.copyFrom(newer)));

    assertThat(node.awaitFailure()).contains("has format 999").contains("upgrade");
  }

  @Test
  void aRatisThatClosesItselfIsReopenedButNotForEver() throws Exception {
    append(StateMachineLogEntryProto.newBuilder().setClientId(ByteString.copyFromUtf8("short")));

    assertThat(node.awaitFailure()).contains("Ratis keeps closing itself");
  }

  @Test
  void aFullDiskStopsTheNodeAndLosesNothing() throws Exception {
    group.snapshotEntries = 60;
    node.start();
    group.snapshotEntries = 1000;
    AtomicLong acknowledged = new AtomicLong(group.commit());
    for (int index = 0; index < 300; index++) {
      String name = "sm/snapshot." + node.replica.view().term() + "_" + index;
      Files.createSymbolicLink(DurableWrites.temporary(node.raft(name)), Path.of("/dev/full"));
    }

    soon()
        .ignoreExceptions()
        .until(
            () -> {
              if (node.failure == null) {
                node.replica.propose(raiseTo(acknowledged.get() + 1)).get();
                acknowledged.incrementAndGet();
              }
              return node.failure != null;
            });

    assertThat(node.failure).contains("No space left on device").contains("free some space");
    assertThat(node.replica.view().quorate()).isFalse();
    node.stop();
    assertThat(storedToken()).isGreaterThanOrEqualTo(acknowledged.get());
  }

  private static void append(StateMachineLogEntryProto.Builder entry) throws IOException {
    LogSegment open = openSegment();
    LogSegment.Content content = open.read();
    LogEntryProto last = content.entries().get(content.entries().size() - 1);
    Files.write(open.file(), Arrays.copyOf(Files.readAllBytes(open.file()), content.length()));
    try (SegmentedRaftLogOutputStream out =
        new SegmentedRaftLogOutputStream(
            open.file().toFile(), true, 1 << 20, 4096, ByteBuffer.allocateDirect(4096))) {
      out.write(
          last.toBuilder().setIndex(last.getIndex() + 1).setStateMachineLogEntry(entry).build());
    }
  }

  private static void expectRefusal(String cause, String remedy) {
    assertThatThrownBy(node::start)
        .isInstanceOf(StorageException.class)
        .hasMessageContaining(cause)
        .hasMessageContaining(remedy);
  }

  private static long storedToken() throws IOException {
    try (DataDirectory data = DataDirectory.open(node.folder)) {
      return new StoredReplica(node.folder, data).read().state().header().getLastToken();
    }
  }

  private static void flip(Path file) throws IOException {
    byte[] bytes = Files.readAllBytes(file);
    bytes[bytes.length / 2] ^= 1;
    Files.write(file, bytes);
  }

  private static List<Path> snapshots() throws IOException {
    return new SnapshotStore(node.raft("sm")).files();
  }

  private static List<LogSegment> segments() throws IOException {
    return LogSegment.list(node.raft("current"));
  }

  private static LogSegment openSegment() throws IOException {
    List<LogSegment> segments = segments();
    return segments.get(segments.size() - 1);
  }
}

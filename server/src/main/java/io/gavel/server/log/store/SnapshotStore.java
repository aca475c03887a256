package io.gavel.server.log.store;

import com.google.protobuf.ByteString;
import com.google.protobuf.DiscardUnknownFieldsParser;
import io.gavel.internal.Snapshot;
import io.gavel.internal.StoredSnapshot;
import io.gavel.internal.StoredSnapshotHead;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.log.datadir.CheckedFile;
import io.gavel.server.log.datadir.DurableWrites;
import io.gavel.server.log.datadir.StorageException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;
import org.apache.ratis.proto.RaftProtos.LogEntryProto;
import org.apache.ratis.server.protocol.TermIndex;
import org.apache.ratis.server.storage.FileInfo;
import org.apache.ratis.server.storage.RaftStorage;
import org.apache.ratis.statemachine.SnapshotInfo;
import org.apache.ratis.statemachine.SnapshotRetentionPolicy;
import org.apache.ratis.statemachine.StateMachineStorage;
import org.apache.ratis.statemachine.impl.SimpleStateMachineStorage;
import org.apache.ratis.statemachine.impl.SingleFileSnapshotInfo;
import org.jspecify.annotations.Nullable;

/** One peer's snapshot files. The latest two are kept, so that one may be damaged. */
public final class SnapshotStore implements StateMachineStorage {
  private static final Pattern NAME = Pattern.compile("snapshot\\.\\d{1,18}_\\d{1,18}");
  private static final int KEPT = 2;

  /** A snapshot of everything up to {@code last}, and the Raft configuration at that point. */
  public record Stored(Path file, TermIndex last, LogEntryProto configuration) {
    public ReplicatedState state() throws IOException {
      return ReplicatedState.fromSnapshot(
          CheckedFile.read(file, StoredSnapshot.parser()).orElseThrow(this::damaged).getState());
    }

    public void verify() throws IOException {
      if (inspect(file).isEmpty()) {
        throw damaged();
      }
    }

    private IOException damaged() {
      return new IOException(file + " is damaged");
    }
  }

  private record Latest(Stored stored, SnapshotInfo info) {}

  private final Path dir;
  private volatile @Nullable Latest latest;

  public SnapshotStore(Path dir) {
    this.dir = dir;
  }

  /** What a file holds, or nothing if it is damaged. */
  static Optional<Stored> inspect(Path file) throws IOException {
    Optional<StoredSnapshotHead> head =
        CheckedFile.read(file, DiscardUnknownFieldsParser.wrap(StoredSnapshotHead.parser()));
    if (head.isEmpty()) {
      return Optional.empty();
    }
    if (head.get().getFormat() > ReplicatedState.FORMAT) {
      throw StorageException.newer(file.toString(), head.get().getFormat(), ReplicatedState.FORMAT);
    }
    LogEntryProto configuration =
        LogEntryProto.parseFrom(head.get().getConfiguration().toByteArray());
    return Optional.of(new Stored(file, lastOf(file), configuration));
  }

  static TermIndex lastOf(Path file) {
    return SimpleStateMachineStorage.getTermIndexFromSnapshotFile(file.toFile());
  }

  /** Newest first. */
  public List<Path> files() throws IOException {
    return DurableWrites.list(dir).stream()
        .filter(file -> NAME.matcher(file.toFile().getName()).matches())
        .sorted(Comparator.comparingLong(file -> -lastOf(file).getIndex()))
        .toList();
  }

  public @Nullable Stored latest() {
    Latest now = latest;
    return now == null ? null : now.stored();
  }

  /** The last index that a snapshot covers, or -1. */
  public long index() {
    Stored stored = latest();
    return stored == null ? -1 : stored.last().getIndex();
  }

  void use(@Nullable Stored stored) {
    latest =
        stored == null
            ? null
            : new Latest(
                stored,
                new SingleFileSnapshotInfo(new FileInfo(stored.file(), null), stored.last()));
  }

  public void write(TermIndex last, LogEntryProto configuration, Snapshot state)
      throws IOException {
    Path file =
        dir.resolve(SimpleStateMachineStorage.getSnapshotFileName(last.getTerm(), last.getIndex()));
    CheckedFile.write(
        file,
        StoredSnapshot.newBuilder()
            .setFormat(state.getFormat())
            .setConfiguration(ByteString.copyFrom(configuration.toByteArray()))
            .setState(state)
            .build());
    publish(new Stored(file, last, configuration));
  }

  /** Takes another peer's snapshot as its own. */
  public void adopt(Stored other) throws IOException {
    Path file = dir.resolve(other.file().getFileName());
    Path temporary = DurableWrites.temporary(file);
    Files.deleteIfExists(temporary);
    DurableWrites.copy(other.file(), temporary);
    DurableWrites.rename(temporary, file);
    publish(new Stored(file, other.last(), other.configuration()));
  }

  /** Takes up the snapshot that Ratis has just received. */
  public Stored installed() throws IOException {
    Path file = files().get(0);
    Stored stored = inspect(file).orElseThrow(() -> new IOException(file + " arrived damaged"));
    publish(stored);
    return stored;
  }

  private void publish(Stored stored) throws IOException {
    use(stored);
    List<Path> kept = files().stream().limit(KEPT).toList();
    for (Path file : DurableWrites.list(dir)) {
      if (!kept.contains(file)) {
        DurableWrites.delete(file);
      }
    }
  }

  @Override
  public @Nullable SnapshotInfo getLatestSnapshot() {
    Latest now = latest;
    return now == null ? null : now.info();
  }

  @Override
  public void init(RaftStorage storage) {}

  @Override
  public void format() {}

  @Override
  public void cleanupOldSnapshots(SnapshotRetentionPolicy policy) {}
}

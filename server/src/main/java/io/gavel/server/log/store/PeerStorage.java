package io.gavel.server.log.store;

import io.gavel.server.log.datadir.DurableWrites;
import io.gavel.server.log.datadir.StorageException;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.Optional;
import org.apache.ratis.proto.RaftProtos.LogEntryProto;
import org.apache.ratis.protocol.RaftGroupId;
import org.apache.ratis.server.RaftServerConfigKeys.Log.CorruptionPolicy;
import org.apache.ratis.server.storage.RaftStorage;
import org.apache.ratis.server.storage.RaftStorageMetadata;
import org.apache.ratis.server.storage.StorageImplUtils;
import org.apache.ratis.util.SizeInBytes;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One Raft peer's files. They are checked before Ratis opens them, because it would format what is
 * missing, refuse a torn tail, and pass over a gap between snapshot and log.
 */
public final class PeerStorage {
  private static final Logger LOG = LoggerFactory.getLogger(PeerStorage.class);

  /** The newest segments that are sound and have no gap, and what ends them if anything does. */
  private record Span(long first, long last, List<LogSegment> unusable, String flaw) {}

  private final String node;
  private final Path dir;
  private final Path root;
  private final Path current;
  private final SnapshotStore snapshots;
  private volatile List<LogSegment> synced = List.of();

  public PeerStorage(String node, Path dir, RaftGroupId group) {
    this.node = node;
    this.dir = dir;
    this.root = dir.resolve(group.getUuid().toString());
    this.current = root.resolve("current");
    this.snapshots = new SnapshotStore(root.resolve("sm"));
  }

  public Path dir() {
    return dir;
  }

  public SnapshotStore snapshots() {
    return snapshots;
  }

  public List<LogSegment> segments() throws IOException {
    return LogSegment.list(current);
  }

  /** Makes empty storage in place of whatever is there. */
  public void format(long term) throws IOException {
    DurableWrites.delete(root);
    Files.createDirectories(dir);
    try (RaftStorage storage =
        StorageImplUtils.newRaftStorage(
            root.toFile(),
            SizeInBytes.ZERO,
            RaftStorage.StartupOption.FORMAT,
            CorruptionPolicy.EXCEPTION)) {
      storage.initialize();
      storage.getMetadataFile().persist(RaftStorageMetadata.valueOf(term, null));
    }
    for (Path made : List.of(current, root, dir, dir.resolve(".."))) {
      DurableWrites.sync(made);
    }
  }

  /** Ratis renames its record of a vote into place, and does not flush the new name. */
  public void syncVote() throws IOException {
    DurableWrites.sync(current);
  }

  /**
   * Nor the name of a new segment. Each term begins one, so this also flushes a term that a
   * follower has learnt without voting.
   */
  public void syncSegments() throws IOException {
    List<LogSegment> segments = segments();
    if (!segments.equals(synced)) {
      DurableWrites.sync(current);
      synced = segments;
    }
  }

  /** Nor the name under which it has installed a snapshot. */
  public void syncInstallation() throws IOException {
    DurableWrites.sync(root);
  }

  /** Nor does it flush a snapshot that it has received before it drops the log. */
  public void syncDownloads() throws IOException {
    for (Path download : DurableWrites.list(root.resolve("tmp"))) {
      for (Path file : DurableWrites.list(download)) {
        DurableWrites.sync(file);
      }
      DurableWrites.sync(download);
    }
  }

  public void clearDownloads() throws IOException {
    DurableWrites.delete(root.resolve("tmp"));
  }

  /** Mends what can be mended without losing an acknowledged entry, and refuses the rest. */
  public void check() throws IOException {
    if (!Files.exists(current.resolve("raft-meta"))) {
      throw StorageException.lost(node, current.resolve("raft-meta") + " is missing");
    }
    undoHalfInstallation();
    Span log = span();
    List<Path> files = snapshots.files();
    SnapshotStore.Stored base = null;
    int damaged = 0;
    while (base == null && damaged < files.size()) {
      base = SnapshotStore.inspect(files.get(damaged)).orElse(null);
      damaged += base == null ? 1 : 0;
    }
    long covered = base == null ? -1 : base.last().getIndex();
    long end = Math.max(covered, log.last());
    if (damaged > 0
        && (log.first() > covered + 1 || end < SnapshotStore.lastOf(files.get(0)).getIndex())) {
      throw StorageException.lost(node, files.get(0) + " is damaged");
    }
    if (log.first() > covered + 1) {
      throw StorageException.lost(node, log.flaw());
    }
    if (end < lastConfigurationIndex()) {
      throw StorageException.lost(node, "the end of the log in " + current + " is missing");
    }
    for (Path file : files.subList(0, damaged)) {
      LOG.warn("{} is damaged; the state is rebuilt from the log", file);
      Files.delete(file);
    }
    for (LogSegment segment : log.last() < covered ? segments() : log.unusable()) {
      Files.delete(segment.file());
    }
    restoreConfiguration(base);
    snapshots.use(base);
  }

  private Span span() throws IOException {
    List<LogSegment> segments = segments();
    long first = 0;
    long last = -1;
    for (int at = segments.size() - 1; at >= 0; at--) {
      LogSegment segment = segments.get(at);
      LogSegment.Content content = segment.read();
      long end = segment.first() + content.entries().size() - 1;
      List<LogSegment> rest = segments.subList(0, at + 1);
      String damage =
          "%s is damaged at byte %d (entry %d)"
              .formatted(segment.file(), content.length(), end + 1);
      if (at == segments.size() - 1) {
        if (content.condition() == LogSegment.Condition.DAMAGED) {
          throw StorageException.lost(node, damage);
        }
        if (content.condition() == LogSegment.Condition.TORN) {
          cut(segment.file(), content.length());
        }
        last = end;
      } else if (content.condition() != LogSegment.Condition.WHOLE) {
        return new Span(first, last, rest, damage);
      } else if (end + 1 != first) {
        return new Span(first, last, rest, missing(first));
      }
      first = segment.first();
    }
    return new Span(first, last, List.of(), missing(first));
  }

  private String missing(long first) {
    return "the entries before %d are missing from %s".formatted(first, root);
  }

  private static void cut(Path file, int length) throws IOException {
    LOG.warn("{} ends in a write that was cut short; that entry is dropped", file);
    try (FileChannel channel = FileChannel.open(file, StandardOpenOption.WRITE)) {
      channel.truncate(length).force(true);
    }
  }

  /** Ratis installs a snapshot with two renames, and may have been stopped between them. */
  private void undoHalfInstallation() throws IOException {
    Path live = root.resolve("sm");
    for (Path entry : DurableWrites.list(root)) {
      if (entry.toFile().getName().startsWith("sm.tmp")) {
        if (Files.exists(live)) {
          DurableWrites.delete(entry);
        } else {
          DurableWrites.rename(entry, live);
        }
      }
    }
    Files.createDirectories(live);
    clearDownloads();
  }

  private long lastConfigurationIndex() {
    try {
      byte[] stored = Files.readAllBytes(current.resolve("raft-meta.conf"));
      return Optional.of(LogEntryProto.parseFrom(stored))
          .filter(LogEntryProto::hasConfigurationEntry)
          .map(LogEntryProto::getIndex)
          .orElse(-1L);
    } catch (IOException e) {
      return -1;
    }
  }

  /** Ratis's own copy has no checksum and may lag. The snapshot and the log say it all. */
  private void restoreConfiguration(SnapshotStore.@Nullable Stored base) throws IOException {
    Path file = current.resolve("raft-meta.conf");
    if (base == null) {
      Files.deleteIfExists(file);
    } else {
      Files.write(file, base.configuration().toByteArray());
    }
  }
}

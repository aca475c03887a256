package io.gavel.server.log.datadir;

import io.gavel.internal.Group;
import io.gavel.internal.StorageIds;
import io.gavel.internal.StorageLabel;
import io.gavel.site.NodeFolder;
import io.gavel.site.SiteFiles;
import io.gavel.v1.ClusterConfig;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.BasicFileAttributes;
import java.security.SecureRandom;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A node's locked {@code data} directory. It is formatted once, on the word of the file {@code
 * NEW}; a replica that started afresh a second time would have forgotten its votes. Thread-safe.
 */
public final class DataDirectory implements AutoCloseable {
  /** The newest layout that this release can open. */
  public static final int FORMAT = 1;

  private static final Logger LOG = LoggerFactory.getLogger(DataDirectory.class);
  private static final long ROOM_TO_START = 16 << 20;
  private static final long ROOM_TO_RUN = 1 << 20;
  private static final Group FOUNDING = Group.newBuilder().setId(1).build();

  /** Closing a second channel on a lock file would release this process's lock on it. */
  private static final Set<Path> LOCKED = ConcurrentHashMap.newKeySet();

  private final NodeFolder folder;
  private final Path dir;
  private final FileChannel lock;
  private volatile StorageLabel label = StorageLabel.getDefaultInstance();
  private volatile ClusterConfig settings;

  private DataDirectory(NodeFolder folder, Path dir, FileChannel lock) {
    this.folder = folder;
    this.dir = dir;
    this.lock = lock;
    this.settings = folder.seed();
  }

  public static DataDirectory open(NodeFolder folder) throws StorageException {
    try {
      if (!Files.isDirectory(folder.dataDir())) {
        throw wiped(folder);
      }
      Path dir = folder.dataDir().toRealPath();
      DataDirectory data = new DataDirectory(folder, dir, lock(dir));
      try {
        data.load();
      } catch (IOException | RuntimeException e) {
        data.close();
        throw e;
      }
      return data;
    } catch (IOException e) {
      throw StorageException.of(folder.node(), folder.dataDir(), e);
    }
  }

  private StorageLabel newLabel(Group group) {
    return StorageLabel.newBuilder()
        .setFormat(FORMAT)
        .setClusterId(folder.clusterId().toString())
        .setReplicaId(folder.replicaId())
        .setGroup(group)
        .setStorageIds(
            StorageIds.newBuilder().putByReplica(folder.replicaId(), new SecureRandom().nextLong()))
        .build();
  }

  public Path path() {
    return dir;
  }

  /** Holds the node's own Raft peer. */
  public Path raftDir() {
    return part("raft", label.getRebuilds());
  }

  /** Holds a directory for each casting vote on this node. */
  public Path votesDir() {
    return part("votes", label.getRebuilds());
  }

  public StorageLabel label() {
    return label;
  }

  /** Changes the label, on the disk first. */
  public synchronized void relabel(Consumer<StorageLabel.Builder> change) throws StorageException {
    StorageLabel.Builder builder = label.toBuilder();
    change.accept(builder);
    StorageLabel next = builder.build();
    if (!next.equals(label)) {
      try {
        CheckedFile.write(dir.resolve("label"), next);
      } catch (IOException e) {
        throw failure(e);
      }
      label = next;
    }
  }

  /** Fills a directory with a peer's storage. */
  public interface Filler {
    void fill(Path raftDir) throws IOException;
  }

  /**
   * Replaces the Raft storage with that of a new group. Writing the label decides it, so an
   * interruption leaves the old storage or the new.
   *
   * @return a copy of the old data
   */
  public synchronized Path rebuild(Group group, Filler filler) throws IOException {
    int rebuilds = label.getRebuilds() + 1;
    List<Path> old = List.of(raftDir(), votesDir());
    Path copy = dir.resolve("before-recovery-" + rebuilds);
    Path draft = DurableWrites.temporary(copy);
    DurableWrites.delete(draft);
    Files.createDirectory(draft);
    for (Path kept :
        List.of(dir.resolve("label"), dir.resolve("settings"), raftDir(), votesDir())) {
      if (Files.exists(kept)) {
        DurableWrites.copy(kept, draft.resolve(kept.getFileName()));
      }
    }
    DurableWrites.sync(draft);
    DurableWrites.delete(copy);
    DurableWrites.rename(draft, copy);

    DurableWrites.delete(part("raft", rebuilds));
    DurableWrites.delete(part("votes", rebuilds));
    filler.fill(part("raft", rebuilds));
    relabel(next -> next.clear().mergeFrom(newLabel(group)).setInUse(true).setRebuilds(rebuilds));
    for (Path replaced : old) {
      DurableWrites.delete(replaced);
    }
    return copy;
  }

  /** The last known configuration without its resources; at first, the folder's. */
  public ClusterConfig settings() {
    return settings;
  }

  /** Keeps the settings for the next start, which needs addresses and timings before the log. */
  public synchronized void remember(ClusterConfig next) throws StorageException {
    if (!next.equals(settings)) {
      try {
        CheckedFile.write(dir.resolve("settings"), next);
      } catch (IOException e) {
        throw failure(e);
      }
    }
    settings = next;
  }

  /** Fails once the disk is so full that the next vote or log segment might not fit. */
  public void requireRoom() throws StorageException {
    requireRoom(ROOM_TO_RUN);
  }

  private void requireRoom(long bytes) throws StorageException {
    if (dir.toFile().getUsableSpace() >= bytes) {
      return;
    }
    // No space is also what Java reports when it could not ask.
    try {
      Files.readAttributes(dir, BasicFileAttributes.class);
    } catch (NoSuchFileException e) {
      throw wiped(folder);
    } catch (IOException e) {
      throw failure(e);
    }
    throw new StorageException(
        "the disk that holds %s is full; free at least %d MiB; no data is lost"
            .formatted(dir, ROOM_TO_START >> 20),
        true);
  }

  /** Explains a failed read or write in this directory. */
  public StorageException failure(Throwable cause) {
    return StorageException.of(folder.node(), dir, cause);
  }

  @Override
  public synchronized void close() {
    if (lock.isOpen()) {
      try {
        lock.close();
      } catch (IOException e) {
        LOG.warn("could not unlock {}: {}", dir, e.getMessage());
      }
      LOCKED.remove(dir);
    }
  }

  private Path part(String name, int rebuilds) {
    return dir.resolve(rebuilds == 0 ? name : name + "." + rebuilds);
  }

  private static FileChannel lock(Path dir) throws IOException {
    if (LOCKED.add(dir)) {
      FileChannel channel = null;
      boolean locked = false;
      try {
        channel =
            FileChannel.open(
                dir.resolve("lock"), StandardOpenOption.CREATE, StandardOpenOption.WRITE);
        locked = channel.tryLock() != null;
        if (locked) {
          return channel;
        }
      } finally {
        if (!locked) {
          if (channel != null) {
            channel.close();
          }
          LOCKED.remove(dir);
        }
      }
    }
    throw new StorageException(dir + " is in use by another gaveld; stop that one first");
  }

  private void load() throws IOException {
    requireRoom(ROOM_TO_START);
    StorageTrial.require(dir);
    Path permission = dir.resolve(SiteFiles.NEW);
    if (Files.exists(dir.resolve("label"))) {
      label = readLabel();
    } else if (DurableWrites.list(dir).stream()
        .anyMatch(p -> p.toFile().getName().startsWith("raft"))) {
      throw StorageException.lost(folder.node(), dir.resolve("label") + " is missing");
    } else if (Files.exists(permission)) {
      Group group = folder.founding().isPresent() ? FOUNDING : Group.getDefaultInstance();
      relabel(blank -> blank.mergeFrom(newLabel(group)));
    } else {
      throw wiped(folder);
    }
    if (Files.deleteIfExists(permission)) {
      DurableWrites.sync(dir);
    }
    Path remembered = dir.resolve("settings");
    if (Files.exists(remembered)) {
      // Only a copy of what the log holds, so the folder's will do in place of a damaged one.
      settings = CheckedFile.read(remembered, ClusterConfig.parser()).orElse(settings);
    }
  }

  private StorageLabel readLabel() throws IOException {
    Path file = dir.resolve("label");
    StorageLabel found =
        CheckedFile.read(file, StorageLabel.parser())
            .orElseThrow(() -> StorageException.lost(folder.node(), file + " is damaged"));
    if (found.getFormat() > FORMAT) {
      throw StorageException.newer(dir.toString(), found.getFormat(), FORMAT);
    }
    if (!found.getClusterId().equals(folder.clusterId().toString())) {
      throw foreign("another cluster (" + found.getClusterId() + ")");
    }
    if (!found.getReplicaId().equals(folder.replicaId())) {
      throw foreign("replica " + found.getReplicaId() + ", not of " + folder.replicaId());
    }
    return found;
  }

  private StorageException foreign(String owner) {
    return new StorageException(
        ("%s holds the data of %s; put this node's own data back, or, if the folder is new, move"
                + " the old one away and copy the new one again")
            .formatted(dir, owner));
  }

  private static StorageException wiped(NodeFolder folder) {
    return StorageException.lost(
        folder.node(), folder.dataDir() + " has been wiped (unless its disk is not mounted)");
  }
}

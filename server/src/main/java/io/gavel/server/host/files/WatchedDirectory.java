package io.gavel.server.host.files;

import io.gavel.site.SiteException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.WatchKey;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.HashSet;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The directory of a file set, watched for changes. It knows when a lack of files may mean that the
 * directory is not the one it was. For one thread at a time.
 */
final class WatchedDirectory implements AutoCloseable {
  /**
   * What the directory holds.
   *
   * @param exists it is there
   * @param replaced it is another than the manifest knows, or was emptied while nobody watched
   */
  record Contents(DirectoryScan scan, boolean exists, boolean replaced) {}

  private final Path path;
  private final Path nodeDir;
  private final DirectoryWatcher watch;
  private final Runnable changed;
  private Set<WatchKey> keys = Set.of();
  private boolean watched;
  private String inspected = "";
  private DirectoryScan last = DirectoryScan.EMPTY;

  private @Nullable WatchKey top;

  /** This daemon has worked with the directory. */
  private boolean accepted;

  /** It has been away since it was last accepted. */
  private boolean interrupted;

  WatchedDirectory(Path path, Path nodeDir, DirectoryWatcher watch, Runnable changed) {
    this.path = path;
    this.nodeDir = nodeDir;
    this.watch = watch;
    this.changed = changed;
  }

  /** Whether the kernel will tell of every change. */
  boolean watched() {
    return watched;
  }

  /** Whether it was renamed, replaced or mounted over, none of which a watch reports. */
  boolean moved() {
    return !identity().equals(inspected);
  }

  private String identity() {
    try {
      return String.valueOf(Files.readAttributes(path, BasicFileAttributes.class).fileKey());
    } catch (IOException missing) {
      return "";
    }
  }

  /** Throws if nothing there may be read or written. */
  Contents inspect(SyncManifest manifest) throws IOException {
    watched = false;
    inspected = identity();
    refuseOwnFiles();
    Path mount = mountPoint();
    Path known = Path.of(manifest.mount());
    if (known.startsWith(mount) && !known.equals(mount)) {
      throw new IOException(
          "%s is not mounted; mount it, or remove %s if it is gone for good"
              .formatted(manifest.mount(), manifest.file()));
    }
    if (!Files.isDirectory(path)) {
      interrupted = true;
      return new Contents(DirectoryScan.EMPTY, false, true);
    }
    // A directory that is made again often gets the same inode, but it loses its watch.
    interrupted |= top != null && !top.isValid();
    scan();
    boolean other = !manifest.inode().isEmpty() && !manifest.inode().equals(inode());
    boolean emptiedUnseen = !accepted && last.paths().isEmpty();
    return new Contents(last, true, interrupted || other || emptiedUnseen);
  }

  /** Takes the directory as it is now for the set's own. */
  void accept(SyncManifest manifest) throws IOException {
    if (Files.isDirectory(path)) {
      manifest.locate(mountPoint().toString(), inode());
      top = watch.add(path, changed).orElse(null);
      accepted = true;
      interrupted = false;
    }
  }

  private void scan() throws IOException {
    Set<WatchKey> wanted = new HashSet<>();
    watched = true;
    try {
      last =
          DirectoryScan.of(
              path,
              last,
              below ->
                  watch.add(below, changed).ifPresentOrElse(wanted::add, () -> watched = false));
    } catch (IOException e) {
      watched = false;
      throw new IOException("cannot read " + path + ": " + SiteException.reason(e), e);
    } finally {
      keys.stream().filter(key -> !wanted.contains(key)).forEach(watch::remove);
      keys = wanted;
    }
  }

  private void refuseOwnFiles() throws IOException {
    Path home = nodeDir.toRealPath();
    Path real = Files.exists(path) ? path.toRealPath() : path;
    if (home.startsWith(real)
        || Stream.of("data", "run", "log").anyMatch(own -> real.startsWith(home.resolve(own)))) {
      throw new IOException(path + " holds the node's own files; choose another directory");
    }
  }

  private String inode() throws IOException {
    return Files.getAttribute(path, "unix:ino").toString();
  }

  /** The top of the file system on which the directory is, or would be made. */
  private Path mountPoint() throws IOException {
    Path point = path;
    while (!Files.exists(point) && point.getParent() != null) {
      point = point.getParent();
    }
    point = point.toRealPath();
    Object device = Files.getAttribute(point, "unix:dev");
    while (point.getParent() != null
        && device.equals(Files.getAttribute(point.getParent(), "unix:dev"))) {
      point = point.getParent();
    }
    return point;
  }

  @Override
  public void close() {
    keys.forEach(watch::remove);
  }
}

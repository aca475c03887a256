package io.gavel.server.host.files;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.internal.StoredFile;
import io.gavel.server.core.state.FileSet;
import io.gavel.site.SiteException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.SortedSet;
import java.util.TreeSet;
import java.util.UUID;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One comparison of a directory with the state and the manifest. It writes what the state has
 * changed, and finds what this node has. Where both have changed a file the state wins, and the
 * local version is put aside. A file that the set never had is left alone.
 */
final class Reconciliation {
  private static final Logger LOG = LoggerFactory.getLogger(Reconciliation.class);
  private static final int MAX_NAME_BYTES = 255;

  private final Path directory;
  private final ConfinedTree tree;
  private final Path aside;
  private final SyncManifest manifest;
  private final DirectoryScan disk;
  private final FileSet stored;
  private final List<String> changes = new ArrayList<>();
  private final List<String> faults = new ArrayList<>();

  /** Takes the directory in which displaced files are kept. */
  Reconciliation(
      Path directory, Path aside, SyncManifest manifest, DirectoryScan disk, FileSet stored) {
    this.directory = directory;
    this.tree = new ConfinedTree(directory);
    this.aside = aside;
    this.manifest = manifest;
    this.disk = disk;
    this.stored = stored;
  }

  void run(LocalChangePolicy policy) {
    SortedSet<String> sorted = new TreeSet<>(stored.files().keySet());
    sorted.addAll(disk.paths());
    sorted.addAll(manifest.paths());
    List<String> paths = new ArrayList<>(sorted);
    // Deletions go first, since a file may take the place of a directory.
    paths.sort(Comparator.comparing(stored.files()::containsKey));
    for (String path : paths) {
      try {
        reconcile(path, policy);
      } catch (IOException e) {
        faults.add("cannot update " + path + ": " + SiteException.reason(e));
      } catch (InvalidPathException e) {
        faults.add("cannot name " + path + " in the daemon's locale, which should be UTF-8");
      }
    }
  }

  /** The paths that differ from the state through a change on this node. */
  List<String> changes() {
    return changes;
  }

  /** Why the directory still lacks something that the state holds. */
  List<String> faults() {
    return faults;
  }

  private void reconcile(String path, LocalChangePolicy policy) throws IOException {
    StoredFile file = stored.files().get(path);
    FileVersion wanted = FileVersion.of(file);
    FileVersion here = disk.version(path);
    manifest.recognise(path, wanted);
    FileVersion agreed = manifest.agreed(path);
    if (here.equals(wanted) || (file == null && here.equals(FileVersion.FOREIGN))) {
      manifest.agree(path, wanted);
      return;
    }
    if (agreed.equals(wanted) && keeps(policy, here, wanted)) {
      if (!here.equals(FileVersion.FOREIGN)) {
        changes.add(path);
      }
      return;
    }
    if (!here.equals(FileVersion.ABSENT) && (!here.equals(agreed) || stored.files().isEmpty())) {
      putAside(path);
    }
    if (file == null) {
      tree.delete(path);
    } else {
      Files.createDirectories(directory);
      tree.write(path, file);
    }
    manifest.agree(path, wanted);
  }

  /** Whether a change that only this node has made stays. */
  private static boolean keeps(LocalChangePolicy policy, FileVersion here, FileVersion wanted) {
    return switch (policy) {
      case SOURCE, WAITING -> true;
      case CANDIDATE -> !here.equals(FileVersion.ABSENT) && !here.equals(FileVersion.FOREIGN);
      case FOLLOWER -> wanted.equals(FileVersion.ABSENT);
    };
  }

  private void putAside(String path) throws IOException {
    // Flat, since a path may be a file at one time and a directory at another.
    String name = path.replace("%", "%25").replace("/", "%2F");
    if (name.getBytes(UTF_8).length > MAX_NAME_BYTES) {
      name = UUID.nameUUIDFromBytes(path.getBytes(UTF_8)).toString();
    }
    Files.createDirectories(aside);
    if (tree.copy(path, aside.resolve(name))) {
      LOG.warn(
          "{} gives way to the cluster's version; its own is kept as {}",
          directory.resolve(path),
          aside.resolve(name));
    }
  }
}

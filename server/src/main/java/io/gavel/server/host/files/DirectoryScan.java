package io.gavel.server.host.files;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import io.gavel.server.core.state.FileSet;
import io.gavel.site.SiteException;
import java.io.IOException;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.regex.Pattern;

/**
 * What a directory holds at one moment. Files that have not changed since the last are not read.
 */
final class DirectoryScan {
  static final DirectoryScan EMPTY = new DirectoryScan(Path.of(""));

  /** Editors' working files, and this daemon's. */
  private static final Pattern IGNORED =
      Pattern.compile(".*~|\\..*\\.sw[a-p]|\\.#.*|#.*#|" + Pattern.quote(ConfinedTree.TEMPORARY));

  private static final int MAX_ENTRIES = 4 * FileSet.MAX_FILES;
  private static final int MAX_DEPTH = 32;
  private static final int TYPE_BITS = 0170000;
  private static final int DIRECTORY = 0040000;
  private static final int REGULAR = 0100000;
  private static final int LINK = 0120000;

  /** A second change within this time may leave the same time stamp. */
  private static final long STAMP_GRAIN_MILLIS = 1100;

  /**
   * A file that can be replicated.
   *
   * @param stamp differs after any write
   * @param trusted the stamp was old enough to vouch for the version
   */
  private record Found(FileVersion version, Map<String, Object> stamp, boolean trusted) {}

  private final Path root;
  private final Map<String, Found> files = new HashMap<>();
  private final SortedMap<String, String> skipped = new TreeMap<>();
  private int entries;
  private long bytes;

  private DirectoryScan(Path root) {
    this.root = root;
  }

  /**
   * Walks the directory.
   *
   * @param entering told of each directory before it is listed
   */
  static DirectoryScan of(Path root, DirectoryScan last, Consumer<Path> entering)
      throws IOException {
    DirectoryScan scan = new DirectoryScan(root);
    scan.list(root, 0, last, entering);
    return scan;
  }

  Set<String> paths() {
    return files.keySet();
  }

  /** What cannot be replicated, with the reason. */
  SortedMap<String, String> skipped() {
    return skipped;
  }

  long size(String path) {
    Found found = files.get(path);
    return found == null ? 0 : attribute(found.stamp(), "size", Long.class);
  }

  /** Changes whenever the file is written, made or removed. */
  Object stamp(String path) {
    Found found = files.get(path);
    return found == null ? FileVersion.ABSENT : Map.entry(found.version(), found.stamp());
  }

  /** Whatever lies under something that was skipped is not known to be absent. */
  FileVersion version(String path) {
    Found found = files.get(path);
    if (found != null) {
      return found.version();
    }
    for (int end = path.length(); end > 0; end = path.lastIndexOf('/', end - 1)) {
      if (skipped.containsKey(path.substring(0, end))) {
        return FileVersion.FOREIGN;
      }
    }
    return FileVersion.ABSENT;
  }

  private void list(Path directory, int depth, DirectoryScan last, Consumer<Path> entering)
      throws IOException {
    entering.accept(directory);
    try (DirectoryStream<Path> listing = Files.newDirectoryStream(directory)) {
      for (Path entry : listing) {
        entries++;
        if (!IGNORED.matcher(entry.getFileName().toString()).matches()) {
          visit(entry, depth, last, entering);
        }
        if (entries > MAX_ENTRIES || bytes > 2 * FileSet.MAX_TOTAL_BYTES) {
          throw new IOException("it holds far more than the limit of 4096 files and 32 MiB");
        }
      }
    } catch (DirectoryIteratorException e) {
      throw new IOException("it cannot be listed", e);
    }
  }

  private void visit(Path entry, int depth, DirectoryScan last, Consumer<Path> entering) {
    String path = root.relativize(entry).toString();
    try {
      Map<String, Object> stamp =
          Files.readAttributes(entry, "unix:mode,size,dev,ino,ctime", NOFOLLOW_LINKS);
      int type = attribute(stamp, "mode", Integer.class) & TYPE_BITS;
      if (!root.resolve(path).equals(entry)) {
        throw new InvalidPathException(path, "it does not decode");
      } else if (type == REGULAR) {
        take(path, stamp, last);
      } else if (type != DIRECTORY) {
        skipped.put(path, type == LINK ? "it is a symbolic link" : "it is a special file");
      } else if (!Files.getAttribute(root, "unix:dev").equals(stamp.get("dev"))) {
        // Unmounting it would look like the deletion of its files.
        skipped.put(path, "it is another file system");
      } else if (depth == MAX_DEPTH) {
        skipped.put(path, "it is more than " + MAX_DEPTH + " directories deep");
      } else if (!path.equals("lost+found")) {
        list(entry, depth + 1, last, entering);
      }
    } catch (NoSuchFileException gone) {
      // Removed since it was listed, which the watch reports too.
    } catch (InvalidPathException e) {
      skipped.put(path, "its name is not valid in the daemon's locale, which should be UTF-8");
    } catch (IOException e) {
      skipped.put(path, SiteException.reason(e));
    }
  }

  private void take(String path, Map<String, Object> stamp, DirectoryScan last) throws IOException {
    Found found = last.files.get(path);
    long size = attribute(stamp, "size", Long.class);
    if (size > FileSet.MAX_FILE_BYTES) {
      throw new IOException("it is larger than 1 MiB");
    }
    if (found == null || !found.trusted() || !found.stamp().equals(stamp)) {
      long age = System.currentTimeMillis() - attribute(stamp, "ctime", FileTime.class).toMillis();
      FileVersion version = FileVersion.of(new ConfinedTree(root).read(path));
      found = new Found(version, stamp, Math.abs(age) > STAMP_GRAIN_MILLIS);
    }
    files.put(path, found);
    bytes += size;
  }

  private static <T> T attribute(Map<String, Object> stamp, String name, Class<T> type) {
    return type.cast(Objects.requireNonNull(stamp.get(name)));
  }
}

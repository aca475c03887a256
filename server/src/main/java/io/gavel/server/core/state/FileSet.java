package io.gavel.server.core.state;

import io.gavel.internal.StoredFile;
import java.util.Arrays;
import org.pcollections.PSortedMap;
import org.pcollections.TreePMap;

/**
 * The replicated files of one set, by their path below its directory.
 *
 * @param bytes the size of all their contents
 */
public record FileSet(PSortedMap<String, StoredFile> files, long bytes) {
  public static final int MAX_FILE_BYTES = 1 << 20;
  public static final int MAX_PATH_LENGTH = 1024;

  /** For all sets together. */
  public static final long MAX_TOTAL_BYTES = 32L << 20;

  /** For all sets together. */
  public static final int MAX_FILES = 4096;

  public static final FileSet EMPTY = new FileSet(TreePMap.empty(), 0);

  /** Whether the path is relative and stays below the directory. */
  public static boolean validPath(String path) {
    return path.length() <= MAX_PATH_LENGTH
        && path.indexOf('\0') < 0
        && Arrays.stream(path.split("/", -1))
            .noneMatch(name -> name.isEmpty() || name.equals(".") || name.equals(".."));
  }

  FileSet plus(String path, StoredFile file) {
    FileSet rest = minus(path);
    return new FileSet(rest.files.plus(path, file), rest.bytes + file.getContent().size());
  }

  FileSet minus(String path) {
    StoredFile old = files.get(path);
    return old == null ? this : new FileSet(files.minus(path), bytes - old.getContent().size());
  }
}

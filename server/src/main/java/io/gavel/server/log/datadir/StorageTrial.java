package io.gavel.server.log.datadir;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.AccessMode;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Stream;

/**
 * Tries a data directory before the replica does, so that the system's own refusal is what gets
 * reported. Later, a file in a closed directory would pass for a lost one.
 */
final class StorageTrial {
  /** A vote, a segment, a snapshot and a casting vote each need new files. */
  private static final int FILES = 8;

  private StorageTrial() {}

  static void require(Path dir) throws IOException {
    for (Path entry : DurableWrites.list(dir)) {
      if (entry.toFile().getName().matches("(raft|votes)(\\.\\d+)?")) {
        requireAccess(entry);
      }
    }
    Path trial = dir.resolve("trial");
    DurableWrites.delete(trial);
    try {
      Files.createDirectory(trial);
      for (int i = 0; i < FILES; i++) {
        Files.write(trial.resolve(Integer.toString(i)), new byte[1]);
      }
    } finally {
      DurableWrites.delete(trial);
    }
  }

  private static void requireAccess(Path tree) throws IOException {
    try (Stream<Path> entries = Files.walk(tree)) {
      for (Path directory : entries.filter(Files::isDirectory).toList()) {
        directory.getFileSystem().provider().checkAccess(directory, AccessMode.WRITE);
      }
    } catch (UncheckedIOException e) {
      throw e.getCause();
    }
  }
}

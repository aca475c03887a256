package io.gavel.cli.site;

import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;
import static java.nio.file.attribute.PosixFilePermissions.asFileAttribute;
import static java.nio.file.attribute.PosixFilePermissions.fromString;

import io.gavel.site.SiteException;
import io.gavel.site.SystemFault;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.AccessDeniedException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Comparator;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;

/** Writes files and folders that appear whole or not at all, readable by their owner alone. */
public final class AtomicFiles {
  private static final String TEMPORARY = ".gavel-";

  private AtomicFiles() {}

  /** Refuses a path that exists, unless it is an empty folder. */
  public static void requireFree(Path dir) throws SiteException {
    if (!Files.exists(dir)) {
      return;
    }
    try (Stream<Path> entries = Files.isDirectory(dir) ? Files.list(dir) : Stream.of(dir)) {
      if (entries.findAny().isPresent()) {
        throw new SiteException(
            dir + " already exists, and keys are never overwritten; choose another --out");
      }
    } catch (IOException e) {
      throw cannotWrite(dir, e);
    }
  }

  /** Makes a new folder from relative paths and their contents. */
  static void createFolder(Path dir, Map<String, byte[]> files) throws SiteException {
    requireFree(dir);
    try {
      // An empty folder may be a mount point or a shell's working directory, so it is kept.
      boolean exists = Files.exists(dir);
      Path home = exists ? dir : Files.createDirectories(parent(dir));
      Path staging = Files.createTempDirectory(home, TEMPORARY);
      try {
        for (Map.Entry<String, byte[]> file : files.entrySet()) {
          Path path = staging.resolve(file.getKey());
          Files.createDirectories(parent(path), asFileAttribute(fromString("rwx------")));
          write(Files.createFile(path, asFileAttribute(fromString("rw-------"))), file.getValue());
        }
        if (exists) {
          moveEntries(staging, dir);
        } else {
          Files.move(staging, dir, ATOMIC_MOVE);
        }
      } finally {
        delete(staging);
      }
    } catch (IOException e) {
      throw cannotWrite(dir, e);
    }
  }

  /** Creates or replaces one file. */
  public static void replace(Path file, byte[] content) throws SiteException {
    try {
      Path temporary = Files.createTempFile(parent(file), TEMPORARY, "");
      try {
        write(temporary, content);
        if (Files.exists(file)) {
          // Whoever could read the old file, a daemon's user perhaps, must read the new one.
          Files.setOwner(temporary, Files.getOwner(file));
          Files.setPosixFilePermissions(temporary, Files.getPosixFilePermissions(file));
        }
        Files.move(temporary, file, ATOMIC_MOVE);
      } finally {
        Files.deleteIfExists(temporary);
      }
    } catch (IOException e) {
      throw cannotWrite(file, e);
    }
  }

  private static void moveEntries(Path from, Path to) throws IOException {
    try (Stream<Path> entries = Files.list(from)) {
      for (Path entry : entries.toList()) {
        Files.move(entry, to.resolve(entry.getFileName()));
      }
    }
  }

  private static void write(Path file, byte[] content) throws IOException {
    Files.write(file, content);
    try (FileChannel channel = FileChannel.open(file, StandardOpenOption.WRITE)) {
      channel.force(true);
    }
  }

  private static void delete(Path dir) throws IOException {
    if (Files.exists(dir)) {
      try (Stream<Path> tree = Files.walk(dir)) {
        for (Path path : tree.sorted(Comparator.reverseOrder()).toList()) {
          Files.delete(path);
        }
      }
    }
  }

  private static Path parent(Path path) {
    Path absolute = path.toAbsolutePath();
    return Objects.requireNonNullElse(absolute.getParent(), absolute);
  }

  private static SiteException cannotWrite(Path path, IOException e) {
    return new SiteException(
        "cannot write %s: %s; %s"
            .formatted(
                path,
                SiteException.reason(e),
                e instanceof AccessDeniedException
                    ? "choose another place, or run as its owner"
                    : SystemFault.advice(e, "choose another place")),
        e);
  }
}

package io.gavel.server.host.resource.driver;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardOpenOption.APPEND;
import static java.nio.file.StandardOpenOption.CREATE;

import io.gavel.server.host.resource.spawn.ProcessId;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.Comparator;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Small records of what may be active, in {@code run/parts/BOOT/}. They outlive the daemon and not
 * the boot, so they are never synced to disk. Thread-safe.
 */
public final class RunFiles {
  private static final Logger LOG = LoggerFactory.getLogger(RunFiles.class);

  private final Path directory;

  /** This daemon's records. A disk that refuses or loses one does not make its part stopped. */
  private final Set<String> known = ConcurrentHashMap.newKeySet();

  public RunFiles(Path nodeDir) {
    Path boots = real(nodeDir).resolve("run/parts");
    directory = boots.resolve(boot());
    try {
      Files.createDirectories(scratch());
      try (Stream<Path> files = Files.walk(boots)) {
        for (Path file : files.sorted(Comparator.reverseOrder()).toList()) {
          if (!file.startsWith(directory) && !file.equals(boots)) {
            Files.delete(file);
          }
        }
      }
    } catch (IOException | UncheckedIOException e) {
      LOG.warn("cannot prepare {}: {}", boots, e.toString());
    }
  }

  /** Marks derive from records' paths, which must not depend on how the folder was spelt. */
  private static Path real(Path nodeDir) {
    try {
      return nodeDir.toRealPath();
    } catch (IOException e) {
      return nodeDir;
    }
  }

  /** Names this boot. A container that starts again has the same kernel and a new first process. */
  private static String boot() {
    try {
      return Files.readString(Path.of("/proc/sys/kernel/random/boot_id")).strip()
          + ProcessId.of(1).map(init -> "." + init.started()).orElse("");
    } catch (IOException e) {
      return "boot";
    }
  }

  /** A directory for agents' own state, which they expect to be empty after a reboot. */
  public Path scratch() {
    return directory.resolve("agents");
  }

  public Path path(String name) {
    return directory.resolve(name);
  }

  public boolean exists(String name) {
    return known.contains(name) || Files.exists(path(name));
  }

  /** Empty if there is no such record. */
  public String read(String name) throws IOException {
    Path file = path(name);
    return Files.notExists(file) ? "" : new String(Files.readAllBytes(file), UTF_8);
  }

  public String lastLine(String name) throws IOException {
    String text = read(name);
    return text.substring(text.lastIndexOf('\n') + 1);
  }

  /** The records whose names begin so. */
  public Set<String> names(String prefix) {
    String[] onDisk = Objects.requireNonNullElse(directory.toFile().list(), new String[0]);
    return Stream.concat(known.stream(), Stream.of(onDisk))
        .filter(name -> name.startsWith(prefix))
        .collect(Collectors.toSet());
  }

  /** Replaces a record in one step, if the disk takes it. One thread at a time for each name. */
  public void replace(String name, String text) {
    try {
      Path draft = Files.writeString(path(name + ".new"), text);
      Files.move(draft, path(name), StandardCopyOption.ATOMIC_MOVE);
    } catch (IOException e) {
      LOG.warn("cannot write the record {}: {}", name, e.toString());
    }
  }

  /** Creates the record if need be. Appending cannot lose what it held, however the daemon ends. */
  public void append(String name, String text) throws IOException {
    Path file = path(name);
    try {
      if (!Files.isDirectory(directory)) {
        Files.createDirectories(scratch());
      }
      Files.writeString(file, text, CREATE, APPEND);
      known.add(name);
    } catch (IOException e) {
      throw new IOException("cannot write its record: " + e, e);
    }
  }

  /** Like {@link #append}, for what is true whether or not the disk takes it. */
  public void note(String name, String text) {
    try {
      append(name, text);
    } catch (IOException e) {
      if (known.add(name)) {
        LOG.warn("{}: {}", name, e.getMessage());
      }
    }
  }

  public void delete(String name) {
    known.remove(name);
    try {
      Files.deleteIfExists(path(name));
    } catch (IOException e) {
      LOG.warn("cannot remove the record {}: {}", name, e.toString());
    }
  }
}

package io.gavel.server.host.resource.driver;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.READ;
import static java.nio.file.StandardOpenOption.TRUNCATE_EXISTING;
import static java.nio.file.StandardOpenOption.WRITE;

import io.gavel.server.core.protocol.PartTask;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.Collection;
import java.util.List;
import java.util.Set;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The parts' output, in {@code log/parts/RESOURCE@PART.log}. Parts append to the file themselves,
 * since a pipe would break with the daemon, so the bound is kept by copying and truncating.
 */
public final class PartLogs {
  public static final int MAX_BYTES = 4 << 20;
  private static final Logger LOG = LoggerFactory.getLogger(PartLogs.class);
  private static final int TAIL_BYTES = 16 << 10;
  private static final int MAX_REASON = 300;
  public static final String EXIT_REASON = "ocf-exit-reason:";

  /** A log from some moment on. */
  public record Output(Path file, long offset) {
    /**
     * What best explains a failure, after a colon: the last OCF exit reason, or else the last line.
     * Empty if nothing was printed.
     */
    public String reason(Collection<String> secrets) {
      String text = tail();
      for (String secret : secrets) {
        text = secret.isEmpty() ? text : text.replace(secret, "***");
      }
      List<String> lines = text.lines().filter(line -> !line.isBlank()).toList();
      String reason =
          lines.stream()
              .filter(line -> line.startsWith(EXIT_REASON))
              .map(line -> line.substring(EXIT_REASON.length()))
              .reduce((earlier, later) -> later)
              .orElse(lines.isEmpty() ? "" : lines.get(lines.size() - 1))
              .replaceAll("\\p{Cc}", " ")
              .strip();
      if (reason.codePointCount(0, reason.length()) > MAX_REASON) {
        reason = reason.substring(0, reason.offsetByCodePoints(0, MAX_REASON)) + "...";
      }
      return reason.isEmpty() ? "" : ": " + reason;
    }

    private String tail() {
      try (FileChannel log = FileChannel.open(file)) {
        long size = log.size();
        ByteBuffer tail = ByteBuffer.allocate(TAIL_BYTES);
        log.read(tail, Math.max(size < offset ? 0 : offset, size - TAIL_BYTES));
        return new String(tail.array(), 0, tail.position(), UTF_8);
      } catch (IOException e) {
        return "";
      }
    }
  }

  private final Path directory;
  private boolean complained;

  public PartLogs(Path nodeDir) {
    directory = nodeDir.resolve("log/parts");
    trim();
  }

  public Output fromNow(PartTask task) {
    Path file = directory.resolve(PartEnvironment.key(task) + ".log");
    return new Output(file, file.toFile().length());
  }

  /** Moves the newest part of each log that is too long to NAME.log.1, and empties the log. */
  public synchronized void trim() {
    try {
      if (!Files.isDirectory(directory)) {
        Files.createDirectories(directory);
      }
      try (DirectoryStream<Path> logs = Files.newDirectoryStream(directory, "*.log")) {
        for (Path log : logs) {
          if (log.toFile().length() > MAX_BYTES) {
            rotate(log);
          }
        }
      }
      complained = false;
    } catch (IOException | DirectoryIteratorException e) {
      if (!complained) {
        LOG.warn("cannot keep the logs in {}: {}", directory, e.toString());
      }
      complained = true;
    }
  }

  private static void rotate(Path file) throws IOException {
    try (FileChannel log = FileChannel.open(file, READ, WRITE)) {
      try (FileChannel older =
          FileChannel.open(
              Path.of(file + ".1"),
              Set.of(CREATE, WRITE, TRUNCATE_EXISTING),
              PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rw-------")))) {
        log.transferTo(Math.max(0, log.size() - MAX_BYTES), MAX_BYTES, older);
      } finally {
        // On a full disk this matters more than the copy.
        log.truncate(0);
      }
    }
  }
}

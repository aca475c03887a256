package io.gavel.server.resource.linux;

import java.io.IOException;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/**
 * The machine's running processes, but for the kernel's and those of the daemon's own session.
 * Thread-safe: callers that wait together share one pass over /proc, so a thousand stops do not
 * cost a thousand passes.
 */
public final class ProcessTable {
  /** A process and its limit on file locks. */
  record Row(Stat stat, long limit) {}

  private List<Row> rows = List.of();
  private long began = System.nanoTime();

  /** A listing that began after this call did. */
  List<Row> read() throws IOException {
    long asked = System.nanoTime();
    synchronized (this) {
      if (began - asked <= 0) {
        long now = System.nanoTime();
        rows = scan();
        began = now;
      }
      return rows;
    }
  }

  private static List<Row> scan() throws IOException {
    int ownSession =
        Stat.of((int) ProcessHandle.current().pid())
            .orElseThrow(() -> new IOException("/proc is not mounted"))
            .session();
    List<Row> found = new ArrayList<>();
    try (DirectoryStream<Path> entries = Files.newDirectoryStream(Path.of("/proc"))) {
      for (Path entry : entries) {
        String name = entry.getFileName().toString();
        if (!Character.isDigit(name.charAt(0))) {
          continue;
        }
        int pid = Integer.parseInt(name);
        Optional<Stat> stat =
            Stat.of(pid).filter(s -> !s.ended() && s.session() != 0 && s.session() != ownSession);
        if (stat.isPresent()) {
          found.add(new Row(stat.get(), Mark.limitOf(pid)));
        }
      }
    } catch (DirectoryIteratorException e) {
      throw new IOException("cannot list /proc", e);
    }
    return found;
  }
}

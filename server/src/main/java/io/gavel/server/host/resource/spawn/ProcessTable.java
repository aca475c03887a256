package io.gavel.server.host.resource.spawn;

import java.io.IOException;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * The machine's running processes, but for the kernel's and those of the daemon's own session.
 * Thread-safe: callers that wait together share one pass over /proc, so a thousand stops do not
 * cost a thousand passes.
 */
public final class ProcessTable {
  /** A process and its limit on file locks. */
  record Row(ProcStat stat, long limit) {}

  private List<Row> rows = List.of();

  /** When the pass that gave the rows began. */
  private long began = System.nanoTime();

  private boolean scanning;

  private final PartGroups groups;

  public ProcessTable(PartGroups groups) {
    this.groups = groups;
  }

  public PartGroups groups() {
    return groups;
  }

  /** A listing that began after this call did. */
  List<Row> read() throws IOException, InterruptedException {
    long asked = System.nanoTime();
    List<Row> last;
    synchronized (this) {
      while (scanning && began - asked <= 0) {
        wait();
      }
      if (began - asked > 0) {
        return rows;
      }
      scanning = true;
      last = rows;
    }
    // Outside the lock, or those whom the last pass served would wait for this one too.
    try {
      long now = System.nanoTime();
      List<Row> found = scan(last);
      synchronized (this) {
        rows = found;
        began = now;
      }
      return found;
    } finally {
      synchronized (this) {
        scanning = false;
        notifyAll();
      }
    }
  }

  private static List<Row> scan(List<Row> last) throws IOException {
    // A mark is there from birth, but for a gated process, which its record names anyway.
    Map<ProcessId, Long> limits = new HashMap<>();
    last.forEach(row -> limits.put(row.stat().id(), row.limit()));
    int ownSession =
        ProcStat.of((int) ProcessHandle.current().pid())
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
        Optional<ProcStat> stat =
            ProcStat.of(pid)
                .filter(s -> !s.ended() && s.session() != 0 && s.session() != ownSession);
        if (stat.isPresent()) {
          Long known = limits.get(stat.get().id());
          found.add(new Row(stat.get(), known == null ? ProcessMark.limitOf(pid) : known));
        }
      }
    } catch (DirectoryIteratorException e) {
      throw new IOException("cannot list /proc", e);
    }
    return found;
  }
}

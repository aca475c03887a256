package io.gavel.server.host.resource.spawn;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.IOException;
import java.io.InputStream;
import java.nio.file.AccessDeniedException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.Optional;

/** What /proc says of one process. */
record ProcStat(ProcessId id, int parent, int session, boolean ended) {
  static Optional<ProcStat> of(int pid) throws IOException {
    String line = read(pid, "stat");
    if (line.isEmpty()) {
      return Optional.empty();
    }
    // The fields follow the program's name, which may hold spaces and parentheses.
    String[] fields = line.substring(line.lastIndexOf(')') + 2).split(" ", 21);
    // A zombie's other threads may still be at work.
    boolean ended = "ZX".contains(fields[0]) && Integer.parseInt(fields[17]) <= 1;
    return Optional.of(
        new ProcStat(
            new ProcessId(pid, Long.parseLong(fields[19])),
            Integer.parseInt(fields[1]),
            Integer.parseInt(fields[3]),
            ended));
  }

  /**
   * A file of a process, or nothing if the process is gone or hidden. Any other error is thrown,
   * since a daemon that is out of descriptors must not conclude that everything has stopped.
   */
  static String read(int pid, String file) throws IOException {
    Path path = Path.of("/proc/" + pid + "/" + file);
    try (InputStream in = Files.newInputStream(path)) {
      return new String(in.readAllBytes(), ISO_8859_1);
    } catch (NoSuchFileException | AccessDeniedException e) {
      return "";
    } catch (IOException e) {
      String message = String.valueOf(e.getMessage());
      if (message.contains("No such process")
          || message.contains("not permitted")
          || Files.notExists(path)) {
        return "";
      }
      throw e;
    }
  }
}

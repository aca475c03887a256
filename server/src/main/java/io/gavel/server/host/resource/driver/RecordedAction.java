package io.gavel.server.host.resource.driver;

import io.gavel.server.host.resource.spawn.ProcessId;
import io.gavel.server.host.resource.spawn.ProcessMark;
import java.util.Optional;

/**
 * A line in a record that names an action which changes a part.
 *
 * @param process empty if the daemon died before it could record it
 */
public record RecordedAction(ProcessMark mark, Optional<ProcessId> process) {
  /** What begins the line. The process is appended once there is one. */
  public static String opening(ProcessMark mark) {
    return "\n" + mark.value() + " ";
  }

  public static Optional<RecordedAction> parse(String line) {
    String[] words = line.split(" ", -1);
    return words.length == 2 && words[0].matches("[1-8]\\d{18}")
        ? Optional.of(
            new RecordedAction(
                new ProcessMark(Long.parseLong(words[0])), ProcessId.parse(words[1])))
        : Optional.empty();
  }

  /** In clock ticks since boot, or 0 if that is not known. */
  public long began() {
    return process.map(ProcessId::started).orElse(0L);
  }
}

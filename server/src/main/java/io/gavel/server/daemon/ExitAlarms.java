package io.gavel.server.daemon;

import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.view.EnumWords;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Severity;
import java.io.IOException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Remembers the alarms that a daemon sent as it ended, so that the next one can give the all-clear.
 * Each is an empty file, which fits on a disk that has no space left.
 */
record ExitAlarms(String node, Path dataDir) {
  private static final Logger LOG = LoggerFactory.getLogger(ExitAlarms.class);
  private static final List<AlarmKind> KINDS =
      List.of(AlarmKind.ALARM_KIND_CONFIG_FAILED, AlarmKind.ALARM_KIND_STORAGE_FAILED);

  /** Returns false if an earlier daemon has raised it already. */
  boolean raise(AlarmKind kind) {
    try {
      Files.createFile(file(kind));
    } catch (FileAlreadyExistsException e) {
      return false;
    } catch (IOException e) {
      LOG.debug("the next start will send no all-clear: {}", e.toString());
    }
    return true;
  }

  /** Forgets the alarms, and returns their all-clears. */
  List<Alarm> clear() {
    return KINDS.stream()
        .filter(kind -> file(kind).toFile().delete())
        .map(
            kind ->
                Alarms.of(kind, Severity.SEVERITY_CRITICAL, node, node + " has started again")
                    .toBuilder()
                    .setCleared(true)
                    .build())
        .toList();
  }

  private Path file(AlarmKind kind) {
    return dataDir.resolve("alarm-" + EnumWords.of(kind));
  }
}

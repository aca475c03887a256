package io.gavel.server.host.resource.systemd;

import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.driver.PartEnvironment;
import io.gavel.server.host.resource.driver.RunFiles;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Stream;

/** What a node remembers about units until it reboots. */
record UnitRecords(RunFiles files) {
  /** That the part may be active, for when systemd does not answer. */
  void noteActive(PartTask task) {
    files.note(name(task), "");
  }

  /** The same before a start, which must not go ahead unrecorded. */
  void recordStart(PartTask task) throws IOException {
    files.append(name(task), "");
  }

  void forget(PartTask task) {
    files.delete(name(task));
  }

  boolean mayBeActive(PartTask task) {
    return files.exists(name(task));
  }

  /** Whether any part, of any resource, has a record under one of the unit's names. */
  boolean anyPartMayRun(SystemdUnit unit) throws IOException {
    List<String> suffixes =
        unit.names("Names").stream()
            .flatMap(name -> Stream.of(name, name.replaceFirst("\\.service$", "")))
            .map(UnitRecords::suffix)
            .toList();
    try (Stream<Path> all = Files.list(files.path(""))) {
      return all.anyMatch(file -> suffixes.stream().anyMatch(file.toString()::endsWith));
    } catch (UncheckedIOException e) {
      throw e.getCause();
    }
  }

  /** The triggers that were stopped with the unit. systemd forgets those that nothing names. */
  Set<String> stoppedTriggers(SystemdUnit unit) throws IOException {
    Set<String> names = new TreeSet<>(Arrays.asList(files.lastLine(triggers(unit)).split(" ", -1)));
    names.remove("");
    return names;
  }

  void addStoppedTriggers(SystemdUnit unit, Collection<String> more) throws IOException {
    if (!more.isEmpty()) {
      Set<String> names = stoppedTriggers(unit);
      if (names.addAll(more)) {
        files.note(triggers(unit), "\n" + String.join(" ", names));
      }
    }
  }

  private static String triggers(SystemdUnit unit) {
    return "triggers." + Integer.toHexString(unit.id().hashCode());
  }

  private static String name(PartTask task) {
    return PartEnvironment.key(task) + suffix(task.part().getSystemd().getUnit());
  }

  private static String suffix(String unit) {
    return ".systemd." + Integer.toHexString(unit.hashCode());
  }
}

package io.gavel.server.resource;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.config.Defaults;
import io.gavel.server.protocol.PartTask;
import io.gavel.server.resource.linux.Mark;
import io.gavel.server.resource.linux.ProcessId;
import io.gavel.v1.OcfPart;
import java.io.IOException;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Collectors;

/**
 * What a node keeps about its OCF parts. Thread-safe.
 *
 * <p>A part has a record from just before its start, or from when a probe finds it, until it is
 * known to be stopped. Each line names an action that changes it, and the last may still be at work
 * when the next daemon probes. Beside it lies an {@link OcfSighting}, filed under the agent and the
 * instance's name, so that it follows a part that runs on through a rename.
 */
final class OcfRecords {
  /** An action. Its process is empty if the daemon died before it could record it. */
  record Action(Mark mark, Optional<ProcessId> process) {
    static Optional<Action> parse(String line) {
      String[] words = line.split(" ", -1);
      return words.length == 2 && words[0].matches("[1-8]\\d{18}")
          ? Optional.of(new Action(new Mark(Long.parseLong(words[0])), ProcessId.parse(words[1])))
          : Optional.empty();
    }
  }

  private static final int MAX_BYTES = 4096;

  private final RunFiles files;
  private final Map<String, OcfSighting> sightings = new ConcurrentHashMap<>();

  OcfRecords(RunFiles files) {
    this.files = files;
  }

  boolean exists(PartTask task) {
    if (files.exists(name(task))) {
      return true;
    }
    try {
      return stored(task).filter(seen -> seen.identity().equals(identity(task))).isPresent();
    } catch (IOException e) {
      return true;
    }
  }

  void create(PartTask task) {
    files.note(name(task), "");
  }

  /** Throws if the disk does not take it, for what must not run unrecorded. */
  void beginOrRefuse(PartTask task, Mark mark) throws IOException {
    files.append(name(task), "\n" + mark.value() + " ");
  }

  void begin(PartTask task, Mark mark) throws IOException {
    // A stop that shows nothing is tried again and again. Only the start and the last line matter.
    if (files.path(name(task)).toFile().length() > MAX_BYTES) {
      files.replace(
          name(task), files.read(name(task)).lines().limit(2).collect(Collectors.joining("\n")));
    }
    files.note(name(task), "\n" + mark.value() + " ");
  }

  void begun(PartTask task, ProcessId process) {
    files.note(name(task), process.toString());
  }

  Optional<Action> lastAction(PartTask task) throws IOException {
    return Action.parse(files.lastLine(name(task)));
  }

  /** Without a stored sighting, as after release 0.1.0, the record's first action is the start. */
  OcfSighting sighting(PartTask task) throws IOException {
    Optional<OcfSighting> stored = stored(task);
    if (stored.isPresent()) {
      return stored.get();
    }
    Optional<Action> start =
        files.read(name(task)).lines().flatMap(line -> Action.parse(line).stream()).findFirst();
    return new OcfSighting(
        identity(task),
        start.map(Action::mark).orElseGet(Mark::random),
        start.isEmpty() ? Long.MAX_VALUE : start.get().process().map(ProcessId::started).orElse(0L),
        0,
        Set.of(),
        Set.of());
  }

  boolean hasSighting(PartTask task) throws IOException {
    return stored(task).isPresent();
  }

  void save(PartTask task, OcfSighting sighting) {
    String name = sightingName(task);
    if (!sighting.equals(sightings.put(name, sighting))) {
      files.replace(name, sighting.format());
    }
  }

  void delete(PartTask task) {
    if (exists(task)) {
      String sighting = sightingName(task);
      files.delete(sighting);
      sightings.remove(sighting);
      files.delete(name(task));
    }
  }

  /** The part now runs with the task's parameters, and has no record under any others. */
  void reloaded(PartTask task) throws IOException {
    Optional<OcfSighting> seen = stored(task);
    if (seen.isPresent()) {
      save(task, seen.get().under(identity(task)));
    }
    for (String name : files.names(prefix(task))) {
      if (!name.equals(name(task)) && name.length() == name(task).length()) {
        files.delete(name);
      }
    }
  }

  private Optional<OcfSighting> stored(PartTask task) throws IOException {
    String name = sightingName(task);
    OcfSighting known = sightings.get(name);
    return known != null ? Optional.of(known) : OcfSighting.parse(files.lastLine(name));
  }

  /** Covers the parameters, so that a typo is not taken for the part that it is to replace. */
  static String identity(PartTask task) {
    OcfPart part = task.part().getOcf();
    return digest(
        part.getAgent()
            + new TreeMap<>(part.getParamsMap())
            + new TreeMap<>(part.getParamFilesMap()));
  }

  private static String name(PartTask task) {
    return prefix(task) + identity(task);
  }

  private static String prefix(PartTask task) {
    return PartEnvironment.key(task) + ".ocf.";
  }

  private static String sightingName(PartTask task) {
    String instance = Defaults.instanceName(task.resource(), task.index());
    return digest(task.part().getOcf().getAgent() + " " + instance) + ".seen";
  }

  private static String digest(String text) {
    return UUID.nameUUIDFromBytes(text.getBytes(UTF_8)).toString();
  }
}

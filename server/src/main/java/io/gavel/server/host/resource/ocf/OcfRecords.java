package io.gavel.server.host.resource.ocf;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.driver.PartEnvironment;
import io.gavel.server.host.resource.driver.RecordedAction;
import io.gavel.server.host.resource.driver.RunFiles;
import io.gavel.server.host.resource.spawn.ProcessId;
import io.gavel.server.host.resource.spawn.ProcessMark;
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
 * when the next daemon probes. Beside it lies an {@link OcfObservation}, filed under the agent and
 * the instance's name, so that it follows a part that runs on through a rename.
 */
final class OcfRecords {
  private static final int MAX_BYTES = 4096;

  private final RunFiles files;
  private final Map<String, OcfObservation> observations = new ConcurrentHashMap<>();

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

  /** Whether a part with the same agent and parameters is active under another name. */
  boolean hasTwin(PartTask task) {
    String identity = identity(task);
    return !exists(task)
        && observations.values().stream().anyMatch(seen -> seen.identity().equals(identity));
  }

  void create(PartTask task) {
    files.note(name(task), "");
  }

  /** Throws if the disk does not take it, for what must not run unrecorded. */
  void beginOrRefuse(PartTask task, ProcessMark mark) throws IOException {
    files.append(name(task), RecordedAction.opening(mark));
  }

  void begin(PartTask task, ProcessMark mark) throws IOException {
    // A stop that shows nothing is tried again and again. Only the start and the last line matter.
    if (files.path(name(task)).toFile().length() > MAX_BYTES) {
      files.replace(
          name(task), files.read(name(task)).lines().limit(2).collect(Collectors.joining("\n")));
    }
    files.note(name(task), RecordedAction.opening(mark));
  }

  void begun(PartTask task, ProcessId process) {
    files.note(name(task), process.toString());
  }

  Optional<RecordedAction> lastAction(PartTask task) throws IOException {
    return RecordedAction.parse(files.lastLine(name(task)));
  }

  /**
   * Without a stored observation, as after release 0.1.0, the record's first action is the start.
   */
  OcfObservation observation(PartTask task) throws IOException {
    Optional<OcfObservation> stored = stored(task);
    if (stored.isPresent()) {
      return stored.get();
    }
    Optional<RecordedAction> start =
        files
            .read(name(task))
            .lines()
            .flatMap(line -> RecordedAction.parse(line).stream())
            .findFirst();
    return new OcfObservation(
        identity(task),
        start.map(RecordedAction::mark).orElseGet(ProcessMark::random),
        start.isEmpty() ? Long.MAX_VALUE : start.get().began(),
        0,
        Set.of(),
        Set.of());
  }

  boolean hasObservation(PartTask task) throws IOException {
    return stored(task).isPresent();
  }

  void save(PartTask task, OcfObservation observation) {
    String name = observationName(task);
    if (!observation.equals(observations.put(name, observation))) {
      files.replace(name, observation.format());
    }
  }

  void delete(PartTask task) {
    if (exists(task)) {
      String observation = observationName(task);
      files.delete(observation);
      observations.remove(observation);
      files.delete(name(task));
    }
  }

  /** The part now runs with the task's parameters, and has no record under any others. */
  void reloaded(PartTask task) throws IOException {
    Optional<OcfObservation> seen = stored(task);
    if (seen.isPresent()) {
      save(task, seen.get().under(identity(task)));
    }
    for (String name : files.names(prefix(task))) {
      if (!name.equals(name(task)) && name.length() == name(task).length()) {
        files.delete(name);
      }
    }
  }

  private Optional<OcfObservation> stored(PartTask task) throws IOException {
    String name = observationName(task);
    OcfObservation known = observations.get(name);
    return known != null ? Optional.of(known) : OcfObservation.parse(files.lastLine(name));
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

  private static String observationName(PartTask task) {
    String instance = Defaults.instanceName(task.resource(), task.index());
    return digest(task.part().getOcf().getAgent() + " " + instance) + ".seen";
  }

  private static String digest(String text) {
    return UUID.nameUUIDFromBytes(text.getBytes(UTF_8)).toString();
  }
}

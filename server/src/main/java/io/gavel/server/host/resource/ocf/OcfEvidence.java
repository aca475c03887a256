package io.gavel.server.host.resource.ocf;

import static io.gavel.server.host.resource.ocf.OcfObservation.Fact.CONFIRMED;
import static io.gavel.server.host.resource.ocf.OcfObservation.Fact.DENIED;
import static io.gavel.server.host.resource.ocf.OcfObservation.Fact.DOUBTED;
import static io.gavel.server.host.resource.ocf.OcfObservation.Fact.RAN;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.driver.PartEnvironment;
import io.gavel.server.host.resource.driver.RecordedAction;
import io.gavel.server.host.resource.ocf.OcfObservation.Fact;
import io.gavel.server.host.resource.spawn.ProcessId;
import io.gavel.server.host.resource.spawn.ProcessMark;
import io.gavel.server.host.resource.spawn.ProcessTable;
import io.gavel.server.host.resource.spawn.ProcessTree;
import java.io.IOException;
import java.time.Duration;
import java.util.HashSet;
import java.util.Optional;
import java.util.Set;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Holds an agent's answers against what else can be seen of an active part. Thread-safe.
 *
 * <p>Many agents answer "not running", and succeed at a stop, whenever their own validation fails,
 * though the server runs. Two signs show it: the processes that the start left are alive, and
 * validate-all has a complaint that it did not have while the part ran. Neither is enough alone. A
 * start may leave a helper that outlives the service, and a service may die with its files.
 */
final class OcfEvidence {
  private static final Logger LOG = LoggerFactory.getLogger(OcfEvidence.class);

  /** Which of the processes that the start left are alive. */
  private enum Alive {
    /** It left none, as for a mount, or the part was not started here. */
    NEVER_ANY,
    ALL,
    SOME,
    /** Only their descendants. */
    ORPHANS,
    NONE
  }

  private final OcfRecords records;
  private final OcfValidator validator;
  private final ProcessTable table;

  OcfEvidence(OcfRecords records, OcfValidator validator, ProcessTable table) {
    this.records = records;
    this.validator = validator;
    this.table = table;
  }

  /** Notes what a start has left, and validate-all's verdict at that time. */
  void started(PartTask task, ProcessMark mark, boolean runs, OcfReply verdict)
      throws InterruptedException {
    long began = 0;
    Set<ProcessId> leaders = Set.of();
    try {
      began = records.lastAction(task).map(RecordedAction::began).orElse(0L);
      leaders = ProcessTree.ofService(table, mark, began).leaders();
    } catch (IOException e) {
      LOG.warn("cannot list the processes of {}: {}", PartEnvironment.key(task), e.getMessage());
    }
    Set<Fact> facts = runs ? Set.of(RAN) : Set.of();
    records.save(
        task,
        new OcfObservation(
            OcfRecords.identity(task), mark, began, verdict.fingerprint(), facts, leaders));
  }

  /** Counts what the last action has left running as the service, beside what is left of that. */
  void adoptLeftovers(PartTask task) throws InterruptedException {
    try {
      Optional<RecordedAction> last = records.lastAction(task);
      if (last.isEmpty()) {
        return;
      }
      RecordedAction action = last.get();
      Set<ProcessId> leaders =
          new HashSet<>(ProcessTree.ofService(table, action.mark(), action.began()).leaders());
      OcfObservation seen = observation(task);
      if (seen.leaders().containsAll(leaders)) {
        return;
      }
      Set<ProcessId> earlier = tree(seen).leaders();
      leaders.addAll(earlier);
      Set<Fact> facts = new HashSet<>(seen.facts());
      facts.remove(CONFIRMED);
      records.save(
          task,
          new OcfObservation(
              seen.identity(),
              earlier.isEmpty() ? action.mark() : seen.mark(),
              earlier.isEmpty() ? action.began() : seen.began(),
              seen.verdict(),
              facts,
              leaders));
    } catch (IOException e) {
      LOG.warn("cannot list the processes of {}: {}", PartEnvironment.key(task), e.getMessage());
    }
  }

  /** The service has migrated away. What it left here may serve the target, and shows nothing. */
  void sentAway(PartTask task) {
    records.save(
        task,
        new OcfObservation(
            OcfRecords.identity(task),
            ProcessMark.random(),
            Long.MAX_VALUE,
            0,
            Set.of(),
            Set.of()));
  }

  /** Notes that the agent finds the part running. As a rule this costs a look at each leader. */
  void seenRunning(PartTask task) throws IOException, InterruptedException {
    OcfObservation seen = records.observation(task);
    int verdict = seen.has(RAN) ? seen.verdict() : validator.verdict(task).fingerprint();
    boolean same = seen.has(CONFIRMED) && running(seen) == seen.leaders().size();
    records.save(
        task,
        new OcfObservation(
            OcfRecords.identity(task),
            seen.mark(),
            seen.began(),
            verdict,
            Set.of(RAN, CONFIRMED),
            same ? seen.leaders() : tree(seen).leaders()));
  }

  void note(PartTask task, Fact fact) throws IOException, InterruptedException {
    records.save(task, observation(task).with(fact));
  }

  /** Why an answer other than "running" shows nothing, if that is so. */
  Optional<String> doubt(PartTask task, OcfReply reply) throws IOException, InterruptedException {
    if (!reply.exited()) {
      return Optional.empty();
    }
    OcfObservation seen = observation(task);
    Alive alive = alive(seen);
    if (reply.couldNotRun() && !(alive == Alive.NONE && seen.has(CONFIRMED))) {
      return Optional.of(reply.text());
    }
    if (!seen.has(RAN)) {
      return Optional.empty();
    }
    Optional<String> doubt =
        switch (alive) {
          case ALL -> doubtOfLiving(task, seen, reply);
          // The one that ended may be a helper, unless it ended just as the part failed.
          case SOME ->
              seen.has(CONFIRMED) && !seen.has(DOUBTED)
                  ? Optional.empty()
                  : doubtOfLiving(task, seen, reply);
          case NEVER_ANY -> doubtOfProcessless(task, seen, reply);
          case ORPHANS, NONE -> Optional.empty();
        };
    if (doubt.isPresent()) {
      note(task, DOUBTED);
    }
    return doubt;
  }

  private Optional<String> doubtOfLiving(PartTask task, OcfObservation seen, OcfReply reply)
      throws IOException, InterruptedException {
    String living =
        reply.text() + ", but " + describe(tree(seen).find()) + " of its start still run";
    Optional<String> complaint = complaint(task, seen);
    if (complaint.isPresent()) {
      return Optional.of(living + ", and " + complaint.get());
    }
    return reply.notInstalled() ? Optional.of(living) : Optional.empty();
  }

  /**
   * Only a broken installation counts here. A disk or an interface that is gone also fails the
   * validation, and that is just when the resource has to move.
   */
  private Optional<String> doubtOfProcessless(PartTask task, OcfObservation seen, OcfReply reply)
      throws IOException, InterruptedException {
    OcfReply now = validator.validateAll(task);
    boolean broken =
        now.notInstalled() || now.couldNotRun() || (now.malformed() && reply.malformed());
    return broken && now.fingerprint() != seen.verdict()
        ? Optional.of(reply.text() + ", but " + now.text())
        : Optional.empty();
  }

  /** What keeps the agent from its work now, and did not while the part ran. */
  private Optional<String> complaint(PartTask task, OcfObservation seen)
      throws IOException, InterruptedException {
    OcfReply now = validator.validateAll(task);
    if (now.status() > 0 && (!seen.has(RAN) || now.fingerprint() != seen.verdict())) {
      return Optional.of(now.text());
    }
    try {
      // A script that was cut short succeeds at everything else.
      validator.describe(task, Defaults.monitorTimeout(task.part()));
      return Optional.empty();
    } catch (IOException e) {
      return Optional.of(String.valueOf(e.getMessage()));
    }
  }

  /**
   * Whether a stop that succeeded may have overlooked live processes of the service. What a stop
   * leaves in plain sight is a helper, which other parts may share.
   */
  boolean overlooked(PartTask task) throws IOException, InterruptedException {
    OcfObservation seen = observation(task);
    return switch (alive(seen)) {
      case ALL -> seen.has(DENIED) || (!seen.has(RAN) && complaint(task, seen).isPresent());
      case ORPHANS -> seen.has(DENIED) || complaint(task, seen).isPresent();
      case SOME -> complaint(task, seen).isPresent();
      case NEVER_ANY, NONE -> false;
    };
  }

  /** The live processes that stem from the part's start. */
  Set<ProcessId> processes(PartTask task) throws IOException, InterruptedException {
    OcfObservation seen = observation(task);
    return seen.leaders().isEmpty() ? Set.of() : tree(seen).find();
  }

  /** Ends those processes, and returns the ones that outlive SIGKILL. */
  Set<ProcessId> end(PartTask task, Duration grace) throws IOException, InterruptedException {
    return tree(observation(task)).end(grace);
  }

  static String describe(Set<ProcessId> processes) {
    return "pids " + processes.stream().map(ProcessId::pid).sorted().limit(10).toList();
  }

  /** A part that an earlier daemon recorded and never saw is taken to have run. */
  private OcfObservation observation(PartTask task) throws IOException, InterruptedException {
    OcfObservation seen = records.observation(task);
    if (records.hasObservation(task) || records.lastAction(task).isEmpty()) {
      return seen;
    }
    Set<ProcessId> leaders = tree(seen).leaders();
    return new OcfObservation(seen.identity(), seen.mark(), seen.began(), 0, Set.of(RAN), leaders);
  }

  private Alive alive(OcfObservation seen) throws IOException, InterruptedException {
    if (seen.leaders().isEmpty()) {
      return Alive.NEVER_ANY;
    }
    int running = running(seen);
    if (running > 0) {
      return running == seen.leaders().size() ? Alive.ALL : Alive.SOME;
    }
    return tree(seen).find().isEmpty() ? Alive.NONE : Alive.ORPHANS;
  }

  private static int running(OcfObservation seen) throws IOException {
    int running = 0;
    for (ProcessId leader : seen.leaders()) {
      running += leader.running() ? 1 : 0;
    }
    return running;
  }

  private ProcessTree tree(OcfObservation seen) {
    return ProcessTree.ofService(table, seen.mark(), seen.began()).including(seen.leaders());
  }
}

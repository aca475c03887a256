package io.gavel.server.host.resource.systemd;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartTask;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Predicate;

/**
 * Starts and stops a part's units. Their state, read back, decides the result: systemctl also fails
 * when it loses its connection, as when systemd is upgraded, and the job then goes on.
 */
final class UnitJobs {
  private static final long PAUSE_MILLIS = 200;

  /** A trigger may fire once more between the reading of a family and its stop. */
  private static final int STOP_ROUNDS = 3;

  private final Systemctl systemctl;
  private final UnitRecords records;

  /**
   * Units that ran without a process, and whose stop has yet to be judged. Such a unit leaves a
   * mount or the like, and only its stop command can say that it is gone.
   */
  private final Set<String> unjudged = ConcurrentHashMap.newKeySet();

  UnitJobs(Systemctl systemctl, UnitRecords records) {
    this.systemctl = systemctl;
    this.records = records;
  }

  /** Otherwise systemd's own limit on starts would outlast {@code resource clear}. */
  void resetFailures(PartTask task, UnitFamily family) throws InterruptedException {
    List<String> failed = family.ids(SystemdUnit::failed);
    if (!failed.isEmpty()) {
      request(task, "reset-failed", failed, deadline(Defaults.monitorTimeout(task.part())));
    }
  }

  /**
   * Starts the unit after the triggers that it had, since a service may need its socket. One that
   * nobody has enabled or started stays down: it might open a port that was meant to be closed.
   */
  PartResult start(PartTask task, UnitFamily family) throws IOException, InterruptedException {
    long deadline = deadline(Defaults.startTimeout(task.part()));
    Set<String> triggers = records.stoppedTriggers(family.own());
    triggers.addAll(family.ids(unit -> unit.isTrigger() && unit.enabled()));
    triggers.remove(family.own().id());
    List<String> names = new ArrayList<>(triggers);
    names.add(family.own().id());
    String complaint = request(task, "start", names, deadline);
    SystemdUnit unit = awaitAnswer(task, now -> !now.own().changing(), deadline).own();
    return unit.running() ? PartResult.OK : PartResult.failed(unit.describe() + complaint);
  }

  /** Throws if the stop could not be carried out. */
  PartResult stop(PartTask task, UnitFamily found) throws IOException, InterruptedException {
    long deadline = deadline(Defaults.stopTimeout(task.part()));
    UnitFamily family = found;
    String complaint = "";
    for (int round = 0; round < STOP_ROUNDS && !family.active().isEmpty(); round++) {
      UnitFamily before = family;
      prepareStop(before);
      complaint = request(task, "stop", before.ids(unit -> !unit.stopped()), deadline);
      family = await(task, now -> !now.changing(), deadline);
      if (family.changing()) {
        break;
      }
      if (!family.active().isEmpty() && !complaint.isEmpty() && family.untouchedSince(before)) {
        throw new IOException(family.active().get(0).describe() + complaint);
      }
    }
    return judgeStop(task, family, complaint);
  }

  private void prepareStop(UnitFamily family) throws IOException {
    for (SystemdUnit unit : family.active()) {
      requireStopCommands(unit);
      if (unit.running() && !unit.hasProcesses() && !unit.isTrigger()) {
        unjudged.add(unit.id());
      }
    }
    records.addStoppedTriggers(
        family.own(),
        family.ids(unit -> unit.isTrigger() && !unit.stopped() && !unit.equals(family.own())));
  }

  /** Without its file, systemd would call the unit stopped and never run its ExecStop. */
  static void requireStopCommands(SystemdUnit unit) throws IOException {
    if (!unit.loaded() && !unit.isTrigger()) {
      throw new IOException(
          "%s, but systemd has lost its settings (%s) and could not stop it properly; restore its file and run systemctl daemon-reload"
              .formatted(unit.describe(), unit.get("LoadState")));
    }
  }

  private PartResult judgeStop(PartTask task, UnitFamily family, String complaint)
      throws IOException, InterruptedException {
    for (SystemdUnit upholder : systemctl.show(task, family.outsiders("UpheldBy"))) {
      if (upholder.running()) {
        return PartResult.failed(
            upholder.id() + " starts " + family.own().id() + " again; take it out of Upholds=");
      }
    }
    PartResult result = PartResult.OK;
    for (SystemdUnit unit : family.members()) {
      boolean hadNoProcess = unjudged.remove(unit.id());
      if (!unit.stopped() || (hadNoProcess && unit.failed())) {
        result = PartResult.failed(unit.describe() + complaint);
      } else if (unit.hasProcesses()) {
        result = PartResult.failed(unit.describe() + ", but some of its processes still run");
      }
    }
    return result;
  }

  /** The family, once it meets the condition or the time is up. */
  UnitFamily await(PartTask task, Predicate<UnitFamily> condition, long deadline)
      throws IOException, InterruptedException {
    UnitFamily family = UnitFamily.read(systemctl, task);
    while (!condition.test(family) && deadline - System.nanoTime() > 0) {
      Thread.sleep(PAUSE_MILLIS);
      family = UnitFamily.read(systemctl, task);
    }
    return family;
  }

  /** The same, asking again if systemd does not answer. A start has no "cannot tell". */
  UnitFamily awaitAnswer(PartTask task, Predicate<UnitFamily> condition, long deadline)
      throws IOException, InterruptedException {
    while (true) {
      try {
        return await(task, condition, deadline);
      } catch (IOException e) {
        if (deadline - System.nanoTime() <= 0 || systemctl.absent()) {
          throw e;
        }
        Thread.sleep(PAUSE_MILLIS);
      }
    }
  }

  static long deadline(Duration timeout) {
    return System.nanoTime() + timeout.toNanos();
  }

  /** Returns what systemctl complained of, after a semicolon. */
  private String request(PartTask task, String verb, Collection<String> names, long deadline)
      throws InterruptedException {
    long seconds = Math.max(1, Duration.ofNanos(deadline - System.nanoTime()).toSeconds() + 1);
    try {
      systemctl.change(task, verb, names, Duration.ofSeconds(seconds));
      return "";
    } catch (IOException e) {
      return "; " + e.getMessage();
    }
  }
}

package io.gavel.server.host.resource.systemd;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartResult.Outcome;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.protocol.PartTask.Operation;
import io.gavel.server.host.resource.driver.DeclaredTimeouts;
import io.gavel.server.host.resource.driver.DriverContext;
import io.gavel.server.host.resource.driver.PartChecklist;
import io.gavel.server.host.resource.roles.RolelessDriver;
import io.gavel.server.host.resource.spawn.LaunchSpec;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Set;

/**
 * Operates systemd units. A part runs while its own unit does, and is active while any of its
 * {@link UnitFamily} is.
 */
public final class SystemdDriver implements RolelessDriver, AutoCloseable {
  /** How long a start waits for a systemd that is executing itself anew. */
  private static final Duration PATIENCE = Duration.ofSeconds(5);

  private static final Set<Operation> TIMED_BY_UNIT =
      Set.of(Operation.VALIDATE, Operation.START, Operation.STOP);

  private final DriverContext context;
  private final Systemctl systemctl;
  private final UnitRecords records;
  private final UnitJobs jobs;
  private final DropIns dropIns;

  /** Looks for systemd's folders below {@code root}. */
  public SystemdDriver(DriverContext context, Path root) {
    this.context = context;
    systemctl = new Systemctl(context, root, false);
    records = new UnitRecords(context.records());
    jobs = new UnitJobs(systemctl, records);
    dropIns = new DropIns(systemctl, new DropInFiles(systemctl, context.environment()), records);
  }

  @Override
  public PartResult probe(PartTask task) throws IOException, InterruptedException {
    UnitFamily family = settled(task);
    SystemdUnit own = family.own();
    List<SystemdUnit> active = family.those(unit -> !unit.stopped() || unit.hasProcesses());
    if (active.isEmpty()) {
      release(task, own);
      requireLoaded(own);
      return PartResult.STOPPED;
    }
    records.noteActive(task);
    if (own.running()) {
      return PartResult.OK;
    }
    return PartResult.failed(
        own.describe() + (active.contains(own) ? "" : ", but " + active.get(0).describe()));
  }

  /** The family, once a job of the part's unit has ended or had the monitor's time. */
  private UnitFamily settled(PartTask task) throws IOException, InterruptedException {
    Systemctl.unitName(task);
    long deadline = UnitJobs.deadline(Defaults.monitorTimeout(task.part()));
    try {
      return jobs.await(task, now -> now.own().running() || now.own().stopped(), deadline);
    } catch (IOException e) {
      throw unanswered(task, e);
    }
  }

  /** systemd starts units by itself too, so only its absence shows that none runs. */
  private IOException unanswered(PartTask task, IOException cause) throws IOException {
    if (!systemctl.absent()) {
      records.noteActive(task);
    }
    return cause;
  }

  @Override
  public void validate(PartTask task) throws IOException, InterruptedException {
    startable(task);
  }

  private UnitFamily startable(PartTask task) throws IOException, InterruptedException {
    Systemctl.unitName(task);
    UnitFamily family = jobs.awaitAnswer(task, now -> true, UnitJobs.deadline(PATIENCE));
    requireLoaded(family.own());
    return family;
  }

  @Override
  public PartResult start(PartTask task) throws IOException, InterruptedException {
    UnitFamily family = startable(task);
    records.recordStart(task);
    jobs.resetFailures(task, family);
    dropIns.install(task, family.own());
    return jobs.start(task, family);
  }

  @Override
  public PartResult monitor(PartTask task) throws IOException, InterruptedException {
    SystemdUnit unit = settled(task).own();
    if (!unit.running()) {
      return new PartResult(unit.stopped() ? Outcome.STOPPED : Outcome.FAILED, unit.describe());
    }
    UnitJobs.requireStopCommands(unit);
    records.noteActive(task);
    return dropIns.maintain(task, unit).map(PartResult::degraded).orElse(PartResult.OK);
  }

  @Override
  public PartResult stop(PartTask task) throws IOException, InterruptedException {
    Systemctl.unitName(task);
    UnitFamily family;
    try {
      family = UnitFamily.read(systemctl, task);
    } catch (IOException e) {
      throw unanswered(task, e);
    }
    records.noteActive(task);
    PartResult result = jobs.stop(task, family);
    if (result.outcome() == Outcome.OK) {
      release(task, family.own());
    }
    return result;
  }

  private void release(PartTask task, SystemdUnit unit) {
    dropIns.remove(unit);
    records.forget(task);
  }

  @Override
  public boolean mayBeActive(PartTask task) {
    return records.mayBeActive(task);
  }

  @Override
  public DeclaredTimeouts declared(PartTask task) throws InterruptedException {
    if (!TIMED_BY_UNIT.contains(task.operation())) {
      return DeclaredTimeouts.NONE;
    }
    try {
      return UnitTimeouts.of(UnitFamily.read(systemctl, task));
    } catch (IOException e) {
      return UnitTimeouts.UNKNOWN;
    }
  }

  @Override
  public void check(PartTask task, PartChecklist checklist)
      throws IOException, InterruptedException {
    UnitFamily family = UnitFamily.read(systemctl, task);
    requireLoaded(family.own());
    if (family.own().get("RefuseManualStart").equals("yes")) {
      checklist.obstacle(family.own().id() + " has RefuseManualStart=yes; remove that");
    }
    UnitWarnings.of(family, task.resource()).forEach(checklist::warn);
    DropInFiles.overruled(family.own()).ifPresent(checklist::warn);
  }

  @Override
  public LaunchSpec launch(PartTask task, List<String> command) throws IOException {
    return context.launch(task, command);
  }

  @Override
  public void close() {
    dropIns.close();
  }

  private static void requireLoaded(SystemdUnit unit) throws IOException {
    if (!unit.loaded()) {
      throw new IOException(
          "systemd cannot load " + unit.id() + " on this node: " + unit.get("LoadState"));
    }
  }
}

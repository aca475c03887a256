package io.gavel.server.resource;

import io.gavel.config.Defaults;
import io.gavel.server.protocol.PartResult;
import io.gavel.server.protocol.PartResult.Outcome;
import io.gavel.server.protocol.PartTask;
import io.gavel.server.resource.Systemctl.Unit;
import java.io.IOException;
import java.time.Duration;

/**
 * Operates systemd units. The unit's state, read back, decides every result, whatever systemctl
 * returned. A part's record says that it may be active, for when systemd does not answer.
 */
final class SystemdDriver implements Driver {
  private static final long PAUSE_MILLIS = 200;

  private final RunFiles records;
  private final Systemctl systemctl;

  SystemdDriver(Workshop workshop) {
    records = workshop.records();
    systemctl = new Systemctl(workshop);
  }

  @Override
  public PartResult probe(PartTask task) throws IOException, InterruptedException {
    Unit unit = settled(task);
    if (unit.stopped() && !unit.hasProcesses()) {
      records.delete(recordName(task));
      requireLoaded(unit);
      return PartResult.STOPPED;
    }
    records.note(recordName(task), "");
    return unit.running() ? PartResult.OK : PartResult.failed(unit.describe());
  }

  /** The unit, once a job that is under way has ended or had the monitor's time. */
  private Unit settled(PartTask task) throws IOException, InterruptedException {
    long deadline = System.nanoTime() + Defaults.monitorTimeout(task.part()).toNanos();
    Unit unit = show(task);
    while (!unit.running() && !unit.stopped() && deadline - System.nanoTime() > 0) {
      records.note(recordName(task), "");
      Thread.sleep(PAUSE_MILLIS);
      unit = show(task);
    }
    return unit;
  }

  @Override
  public void validate(PartTask task) throws IOException, InterruptedException {
    requireLoaded(show(task));
  }

  @Override
  public PartResult start(PartTask task) throws IOException, InterruptedException {
    Duration timeout = Defaults.startTimeout(task.part());
    Unit unit = show(task);
    requireLoaded(unit);
    systemctl.takeOver(task, unit.get("Id"), timeout);
    records.append(recordName(task), "");
    if (unit.failed()) {
      // Otherwise systemd's own limit on starts would outlast `resource clear`.
      systemctl.change(task, "reset-failed", timeout);
    }
    String complaint = attempt(task, "start", timeout);
    unit = show(task);
    return unit.running() ? PartResult.OK : PartResult.failed(unit.describe() + complaint);
  }

  @Override
  public PartResult monitor(PartTask task) throws IOException, InterruptedException {
    Unit unit = settled(task);
    return unit.running()
        ? PartResult.OK
        : new PartResult(unit.stopped() ? Outcome.STOPPED : Outcome.FAILED, unit.describe());
  }

  @Override
  public PartResult stop(PartTask task) throws IOException, InterruptedException {
    Unit unit = show(task);
    if (!unit.stopped()) {
      records.note(recordName(task), "");
      // Such a unit leaves a mount or the like, and only its stop command can say that it is gone.
      boolean hasNoProcess = unit.running() && !unit.hasProcesses();
      String complaint = attempt(task, "stop", Defaults.stopTimeout(task.part()));
      unit = show(task);
      if (!unit.stopped() || (hasNoProcess && unit.failed())) {
        return PartResult.failed(unit.describe() + complaint);
      }
    }
    if (unit.hasProcesses()) {
      records.note(recordName(task), "");
      return PartResult.failed(unit.describe() + ", but some of its processes still run");
    }
    records.delete(recordName(task));
    return PartResult.OK;
  }

  @Override
  public boolean mayBeActive(PartTask task) {
    return records.exists(recordName(task));
  }

  @Override
  public void check(PartTask task, Checklist checklist) throws IOException, InterruptedException {
    Unit unit = show(task);
    requireLoaded(unit);
    if (unit.get("UnitFileState").startsWith("enabled")) {
      checklist.warn(unit.get("Id") + " starts at every boot, owner or not; run systemctl disable");
    }
  }

  /** Returns what systemctl complained of, after a semicolon. */
  private String attempt(PartTask task, String verb, Duration timeout) throws InterruptedException {
    try {
      systemctl.change(task, verb, timeout);
      return "";
    } catch (IOException e) {
      return "; " + e.getMessage();
    }
  }

  private Unit show(PartTask task) throws IOException, InterruptedException {
    return systemctl.show(task, Defaults.monitorTimeout(task.part()));
  }

  private static void requireLoaded(Unit unit) throws IOException {
    if (!unit.get("LoadState").equals("loaded")) {
      throw new IOException(
          "systemd cannot load " + unit.get("Id") + " on this node: " + unit.get("LoadState"));
    }
  }

  private static String recordName(PartTask task) {
    int unit = task.part().getSystemd().getUnit().hashCode();
    return PartEnvironment.key(task) + ".systemd." + Integer.toHexString(unit);
  }
}

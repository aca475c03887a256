package io.gavel.server.host.resource.lsb;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartResult.Outcome;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.driver.DriverContext;
import io.gavel.server.host.resource.driver.PartChecklist;
import io.gavel.server.host.resource.driver.RecordedCommands;
import io.gavel.server.host.resource.lsb.InitScripts.Reply;
import io.gavel.server.host.resource.roles.RolelessDriver;
import io.gavel.server.host.resource.spawn.LaunchSpec;
import io.gavel.server.host.resource.spawn.ProcessExit;
import io.gavel.server.host.resource.spawn.ProcessSignal;
import io.gavel.server.host.resource.spawn.ProcessTable;
import io.gavel.server.host.resource.spawn.ProcessTree;
import io.gavel.server.host.resource.systemd.ScriptUnits;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/**
 * Operates init scripts. Many return from a start or a stop before the service has, so each is
 * followed up with a status, and a stop ends what the start has left.
 */
public final class LsbDriver implements RolelessDriver {
  private static final Duration KILL_TIME = Duration.ofSeconds(5);
  private static final long LONGEST_PAUSE_MILLIS = 500;

  /** How long a service has to show up when the start has left no process to wait for. */
  private static final Duration PATIENCE = Duration.ofSeconds(2);

  private final DriverContext context;
  private final RecordedCommands commands;
  private final InitScripts scripts;
  private final LsbRecords records;
  private final ScriptUnits units;

  /** Looks for {@code etc/init.d} and systemd's folders below {@code root}. */
  public LsbDriver(
      DriverContext context, RecordedCommands commands, ProcessTable table, Path root) {
    this.context = context;
    this.commands = commands;
    scripts = new InitScripts(context, commands, root.resolve("etc/init.d"));
    records = new LsbRecords(context.records(), table);
    units = new ScriptUnits(context, root);
  }

  @Override
  public PartResult probe(PartTask task) throws IOException, InterruptedException {
    Optional<String> trouble = commands.settle(task);
    PartResult found = trouble.isEmpty() ? monitor(task) : PartResult.failed(trouble.get());
    if (found.outcome() == Outcome.STOPPED) {
      found = remains(task);
    }
    if (found.outcome() == Outcome.STOPPED) {
      records.delete(task);
    } else {
      records.noteActive(task);
    }
    return found;
  }

  /** Looks for what the script's status may miss. */
  private PartResult remains(PartTask task) throws IOException, InterruptedException {
    if (mayBeActive(task) && !records.tree(task).find().isEmpty()) {
      return PartResult.failed("its status is stopped, but processes of its start still run");
    }
    try {
      return unit(task)
          .map(unit -> PartResult.failed("its status is stopped, but systemd runs " + unit))
          .orElse(PartResult.STOPPED);
    } catch (IOException e) {
      return PartResult.unknown(String.valueOf(e.getMessage()));
    }
  }

  @Override
  public PartResult monitor(PartTask task) throws IOException, InterruptedException {
    Reply status = scripts.status(task);
    if (status.succeeded()) {
      return PartResult.OK;
    }
    if (status.exit().status() == ProcessExit.NONE) {
      return PartResult.failed(status.text());
    }
    if (!status.stopped()) {
      return PartResult.unknown(status.text());
    }
    if (!records.allAlive(task)) {
      return new PartResult(Outcome.STOPPED, task.part().getLsb().getScript() + " is not running");
    }
    String text = status.text() + ", but the processes of its start still run";
    return status.leftFiles() ? PartResult.unknown(text) : PartResult.failed(text);
  }

  @Override
  public void validate(PartTask task) throws IOException {
    scripts.locate(task);
  }

  @Override
  public PartResult start(PartTask task) throws IOException, InterruptedException {
    boolean wasActive = mayBeActive(task);
    // Before the record, so that a script which does nothing is unusable and has nothing to stop.
    scripts.status(task);
    long deadline = System.nanoTime() + Defaults.startTimeout(task.part()).toNanos();
    Reply reply = scripts.start(task, records.beginStart(task));
    if (reply.succeeded()) {
      return awaitRunning(task, deadline);
    }
    if (reply.refused()
        && !wasActive
        && records.tree(task).find().isEmpty()
        && scripts.status(task).stopped()) {
      records.delete(task);
      return PartResult.unusable(reply.text());
    }
    return PartResult.failed(reply.text());
  }

  private PartResult awaitRunning(PartTask task, long deadline)
      throws IOException, InterruptedException {
    long patience = System.nanoTime() + PATIENCE.toNanos();
    for (long pause = 20; ; pause = Math.min(pause * 2, LONGEST_PAUSE_MILLIS)) {
      Reply status = scripts.status(task);
      if (status.succeeded()) {
        records.started(task);
        return PartResult.OK;
      }
      long now = System.nanoTime();
      if (now - deadline > 0 || (now - patience > 0 && records.tree(task).find().isEmpty())) {
        return PartResult.failed("its start succeeded, but " + status.text());
      }
      Thread.sleep(pause);
    }
  }

  @Override
  public PartResult stop(PartTask task) throws IOException, InterruptedException {
    if (!mayBeActive(task) && probe(task).outcome() == Outcome.STOPPED) {
      return PartResult.OK;
    }
    Optional<String> stuck = commands.awaitKilled(task);
    if (stuck.isPresent()) {
      return PartResult.failed(stuck.get());
    }
    PartResult before = monitor(task);
    Optional<String> unit = unit(task);
    if (unit.isPresent()) {
      // First, or systemd would restart what the script stops.
      units.stop(task, unit.get());
    }
    Reply reply = scripts.stop(task);
    if (reply.exit().couldNotRun() || (!reply.succeeded() && before.outcome() == Outcome.UNKNOWN)) {
      return PartResult.unknown(reply.text());
    }
    // Against the standard, many scripts fail to stop what has already ended.
    boolean ended = before.outcome() == Outcome.STOPPED && reply.exit().status() > 0;
    return reply.succeeded() || ended ? finishStop(task) : PartResult.failed(reply.text());
  }

  private PartResult finishStop(PartTask task) throws IOException, InterruptedException {
    Duration timeout = Defaults.stopTimeout(task.part());
    long deadline = System.nanoTime() + timeout.toNanos();
    ProcessTree tree = records.tree(task);
    tree.find();
    tree.ask(ProcessSignal.TERM, timeout);
    if (!tree.kill(KILL_TIME).isEmpty()) {
      return PartResult.failed("processes of its start outlived SIGKILL");
    }
    PartResult after = monitor(task);
    while (after.outcome() == Outcome.OK && deadline - System.nanoTime() > 0) {
      Thread.sleep(LONGEST_PAUSE_MILLIS);
      after = monitor(task);
    }
    if (after.outcome() == Outcome.STOPPED) {
      records.delete(task);
      return PartResult.OK;
    }
    return after.outcome() == Outcome.OK
        ? PartResult.failed("its stop succeeded, but its status is still running")
        : after;
  }

  private Optional<String> unit(PartTask task) throws IOException, InterruptedException {
    return units.active(task, unitName(task));
  }

  /** Empty for a script elsewhere, of which systemd knows nothing. */
  private String unitName(PartTask task) {
    Path file = scripts.file(task).normalize();
    return scripts.directory().equals(file.getParent()) ? String.valueOf(file.getFileName()) : "";
  }

  @Override
  public boolean mayBeActive(PartTask task) {
    return records.exists(task);
  }

  @Override
  public void check(PartTask task, PartChecklist checklist)
      throws IOException, InterruptedException {
    try {
      scripts.locate(task);
    } catch (IOException e) {
      if (!unitName(task).isEmpty()) {
        throw e;
      }
      checklist.lacks(scripts.file(task), String.valueOf(e.getMessage()));
    }
    Optional<String> unit = units.enabled(task, unitName(task));
    if (unit.isPresent()) {
      checklist.warn(
          "systemd starts %s at boot, whoever owns it; run systemctl disable %s"
              .formatted(unit.get(), unit.get()));
    }
  }

  @Override
  public LaunchSpec launch(PartTask task, List<String> command) throws IOException {
    return context.launch(task, command);
  }
}

package io.gavel.server.host.resource.process;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartResult.Outcome;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.driver.DriverContext;
import io.gavel.server.host.resource.driver.PartChecklist;
import io.gavel.server.host.resource.driver.PartEnvironment;
import io.gavel.server.host.resource.driver.PartLogs.Output;
import io.gavel.server.host.resource.roles.RolelessDriver;
import io.gavel.server.host.resource.spawn.ExitWatch;
import io.gavel.server.host.resource.spawn.HeldProcess;
import io.gavel.server.host.resource.spawn.LaunchSpec;
import io.gavel.server.host.resource.spawn.ProcessExit;
import io.gavel.server.host.resource.spawn.ProcessId;
import io.gavel.server.host.resource.spawn.ProcessMark;
import io.gavel.server.host.resource.spawn.ProcessSignal;
import io.gavel.server.host.resource.spawn.ProcessTable;
import io.gavel.server.host.resource.spawn.ProcessTree;
import io.gavel.v1.ProcessPart;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;

/**
 * Supervises process parts. A part's record names its main process, from before that runs the
 * program until the whole tree has ended. The part runs as long as the main process does.
 */
public final class ProcessDriver implements RolelessDriver {
  /** SIGKILL gets this long even if the grace period took the whole stop timeout. */
  private static final Duration LEAST_KILL_TIME = Duration.ofSeconds(5);

  private static final long LONGEST_PAUSE_MILLIS = 500;

  private record Watched(ProcessId process, Output output, CompletableFuture<ProcessExit> exit) {}

  private final DriverContext context;
  private final ProcessTable table;
  private final ExitWatch exits;
  private final Consumer<String> exited;
  private final HealthChecks health;
  private final Map<String, Watched> watched = new ConcurrentHashMap<>();

  public ProcessDriver(
      DriverContext context, ProcessTable table, ExitWatch exits, Consumer<String> exited) {
    this.context = context;
    this.table = table;
    this.exits = exits;
    this.exited = exited;
    this.health = new HealthChecks(context);
  }

  @Override
  public PartResult probe(PartTask task) throws IOException, InterruptedException {
    PartResult found;
    try {
      found = find(task);
    } catch (IOException e) {
      // Even without a record, since the record may be what cannot be read.
      return PartResult.unknown(String.valueOf(e.getMessage()));
    }
    if (found.outcome() != Outcome.OK) {
      return found;
    }
    // That it runs is known, whatever the check can tell, and a stray has to be stopped.
    PartResult well = checkHealth(task);
    return well.outcome() == Outcome.UNKNOWN ? found : well;
  }

  /** Looks for the part's processes, and watches the main one. */
  private PartResult find(PartTask task) throws IOException, InterruptedException {
    Optional<ProcessId> main = recorded(task);
    if (main.isPresent() && main.get().running()) {
      context.records().note(recordName(task), "");
      watch(task, main.get());
      return PartResult.OK;
    }
    Set<ProcessId> left = tree(task).find();
    if (left.isEmpty()) {
      forget(task);
      HeldProcess.prepare();
      return PartResult.STOPPED;
    }
    context.records().note(recordName(task), "");
    if (main.isEmpty() && !context.records().lastLine(recordName(task)).isEmpty()) {
      return PartResult.unknown(
          "%s run, but the record of its main process is damaged; remove %s to have it restarted"
              .formatted(describe(left), context.records().path(recordName(task))));
    }
    return PartResult.failed("its main process is gone, but " + describe(left) + " still run");
  }

  @Override
  public void validate(PartTask task) throws IOException {
    ProcessPart part = task.part().getProcess();
    stopSignal(part);
    launch(task, part.getCommandList());
    if (part.getHealth().getCommandCount() > 0) {
      launch(task, part.getHealth().getCommandList());
    }
  }

  @Override
  public PartResult start(PartTask task) throws IOException, InterruptedException {
    Optional<ProcessId> earlier = recorded(task);
    if (earlier.isPresent() && earlier.get().running()) {
      return awaitHealth(task, watch(task, earlier.get()));
    }
    if (mayBeActive(task)) {
      PartResult cleanUp = end(task);
      if (cleanUp.outcome() != Outcome.OK) {
        return cleanUp;
      }
    }
    stopSignal(task.part().getProcess());
    Watched main;
    try (HeldProcess held =
        HeldProcess.ofService(
            launch(task, task.part().getProcess().getCommandList()), mark(task), table.groups())) {
      try {
        main = watch(task, held.process());
        context.records().append(recordName(task), "\n" + held.process());
      } catch (IOException e) {
        forget(task);
        throw e;
      }
      held.open();
    }
    return awaitHealth(task, main);
  }

  private PartResult awaitHealth(PartTask task, Watched main)
      throws IOException, InterruptedException {
    long deadline = System.nanoTime() + Defaults.startTimeout(task.part()).toNanos();
    Duration limit = Defaults.monitorTimeout(task.part());
    for (long pause = 10; ; pause = Math.min(pause * 3 / 2, LONGEST_PAUSE_MILLIS)) {
      Duration left = Duration.ofNanos(deadline - System.nanoTime());
      PartResult well = health.ask(task, shorter(limit, longer(left, Duration.ofMillis(pause))));
      // Another process may be the one that answers on its port.
      if (well.outcome() == Outcome.OK && main.process().running()) {
        return PartResult.OK;
      }
      if (main.process().await(Duration.ofMillis(pause))) {
        return PartResult.failed(exitText(task, main));
      }
      if (deadline - System.nanoTime() <= 0) {
        return PartResult.failed("not healthy within start-timeout: " + well.detail());
      }
    }
  }

  @Override
  public PartResult monitor(PartTask task) throws IOException, InterruptedException {
    Watched main = watched.get(recordName(task));
    if (main == null) {
      PartResult found = find(task);
      return found.outcome() == Outcome.OK ? checkHealth(task) : found;
    }
    if (main.process().running()) {
      return checkHealth(task);
    }
    Outcome outcome = tree(task).find().isEmpty() ? Outcome.STOPPED : Outcome.FAILED;
    return new PartResult(outcome, exitText(task, main));
  }

  /** Whether a monitor would report an exit, which must not wait behind routine checks. */
  public boolean hasExited(PartTask task) {
    Watched main = watched.get(recordName(task));
    return main != null && main.exit().isDone();
  }

  @Override
  public PartResult stop(PartTask task) throws InterruptedException {
    try {
      return end(task);
    } catch (IOException e) {
      return PartResult.unknown(String.valueOf(e.getMessage()));
    }
  }

  private PartResult end(PartTask task) throws IOException, InterruptedException {
    ProcessPart part = task.part().getProcess();
    Duration timeout = Defaults.stopTimeout(task.part());
    Duration grace = shorter(Defaults.gracePeriod(part), timeout);
    watched.remove(recordName(task));
    ProcessTree tree = tree(task);
    if (!tree.find().isEmpty()) {
      context.records().note(recordName(task), "");
      tree.ask(stopSignal(part), grace);
    }
    Set<ProcessId> left = tree.kill(longer(timeout.minus(grace), LEAST_KILL_TIME));
    if (!left.isEmpty()) {
      return PartResult.failed(describe(left) + " outlived SIGKILL");
    }
    forget(task);
    return PartResult.OK;
  }

  @Override
  public boolean mayBeActive(PartTask task) {
    return context.records().exists(recordName(task));
  }

  @Override
  public void check(PartTask task, PartChecklist checklist) throws IOException {
    ProcessPart part = task.part().getProcess();
    stopSignal(part);
    ProcessSetup setup = ProcessSetup.of(task, context.environment());
    setup.check(part, checklist);
  }

  private Watched watch(PartTask task, ProcessId process) throws IOException {
    String name = recordName(task);
    Watched known = watched.get(name);
    if (known != null && known.process().equals(process)) {
      return known;
    }
    Watched main = new Watched(process, context.logs().fromNow(task), new CompletableFuture<>());
    watched.put(name, main);
    exits.add(
        process,
        exit -> {
          main.exit().complete(exit);
          if (main.equals(watched.get(name))) {
            exited.accept(task.resource().getName());
          }
        });
    return main;
  }

  private static String exitText(PartTask task, Watched main) {
    // The watch has the status a moment after the exit shows in /proc.
    ProcessExit exit =
        main.exit().copy().completeOnTimeout(ProcessExit.UNKNOWN, 1, TimeUnit.SECONDS).join();
    String program = task.part().getProcess().getCommand(0);
    return program + " " + exit.text() + (exit.status() > 0 ? main.output().reason(List.of()) : "");
  }

  private PartResult checkHealth(PartTask task) throws InterruptedException {
    return health.ask(task, Defaults.monitorTimeout(task.part()));
  }

  @Override
  public LaunchSpec launch(PartTask task, List<String> command) throws IOException {
    return ProcessSetup.of(task, context.environment())
        .launch(command, context.logs().fromNow(task).file());
  }

  private void forget(PartTask task) {
    watched.remove(recordName(task));
    context.records().delete(recordName(task));
  }

  private Optional<ProcessId> recorded(PartTask task) throws IOException {
    return ProcessId.parse(context.records().lastLine(recordName(task)));
  }

  private ProcessTree tree(PartTask task) throws IOException {
    return ProcessTree.supervised(table, mark(task), recorded(task));
  }

  private ProcessMark mark(PartTask task) {
    return ProcessMark.named(context.records().path(recordName(task)).toString());
  }

  private static String recordName(PartTask task) {
    return PartEnvironment.key(task) + ".pid";
  }

  private static ProcessSignal stopSignal(ProcessPart part) throws IOException {
    return part.getStopSignal().isEmpty()
        ? ProcessSignal.TERM
        : ProcessSignal.named(part.getStopSignal());
  }

  private static String describe(Set<ProcessId> processes) {
    return "pids " + processes.stream().map(ProcessId::pid).sorted().limit(10).toList();
  }

  private static Duration shorter(Duration a, Duration b) {
    return a.compareTo(b) < 0 ? a : b;
  }

  private static Duration longer(Duration a, Duration b) {
    return a.compareTo(b) > 0 ? a : b;
  }
}

package io.gavel.server.host.resource;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.protocol.PartTask.Operation;
import io.gavel.server.host.resource.driver.DriverContext;
import io.gavel.server.host.resource.driver.PartCheck;
import io.gavel.server.host.resource.driver.PartChecklist;
import io.gavel.server.host.resource.driver.PartDriver;
import io.gavel.server.host.resource.driver.PartEnvironment;
import io.gavel.server.host.resource.driver.PartLogs;
import io.gavel.server.host.resource.driver.PartTimeouts;
import io.gavel.server.host.resource.driver.RecordedCommands;
import io.gavel.server.host.resource.driver.RunFiles;
import io.gavel.server.host.resource.lsb.LsbDriver;
import io.gavel.server.host.resource.ocf.OcfDriver;
import io.gavel.server.host.resource.process.ProcessDriver;
import io.gavel.server.host.resource.roles.RolelessDriver;
import io.gavel.server.host.resource.roles.RolesDriver;
import io.gavel.server.host.resource.spawn.CommandRunner;
import io.gavel.server.host.resource.spawn.ExitWatch;
import io.gavel.server.host.resource.spawn.PartGroups;
import io.gavel.server.host.resource.spawn.ProcessTable;
import io.gavel.server.host.resource.systemd.SystemdDriver;
import io.gavel.server.runtime.Threads;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import java.io.IOException;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Future;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Carries out one node's tasks on parts. Thread-safe.
 *
 * <p>An operation that cannot be carried out shows nothing about a part that may be active. Any
 * other part is unusable here, and stopping it succeeds: a typo must not hold up a resource.
 */
public final class PartRunner implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(PartRunner.class);
  private static final Duration SLACK = Duration.ofSeconds(30);
  private static final Set<Operation> CHANGES =
      EnumSet.complementOf(
          EnumSet.of(
              Operation.PROBE, Operation.VALIDATE, Operation.MONITOR, Operation.DEEP_MONITOR));
  private static final int TRIM_SECONDS = 2;
  private static final int SWEEP_SECONDS = 20;

  private final ScheduledThreadPoolExecutor timer = Threads.timer("part-timer", 2);
  private final BoundedPool stops = new BoundedPool("part-stop", 128, timer);
  private final BoundedPool starts = new BoundedPool("part-start", 64, timer);
  private final BoundedPool probes = new BoundedPool("part-probe", 32, timer);
  private final BoundedPool monitors = new BoundedPool("part-monitor", 32, timer);
  private final ExitWatch exits = new ExitWatch();
  private final Path home;
  private final Future<?> trimming;
  private final Future<?> sweeping;
  private final OcfDriver ocf;
  private final ProcessDriver processes;
  private final SystemdDriver systemd;
  private final LsbDriver lsb;
  private final DriverContext context;
  private final RecordedCommands commands;

  /** Parts with a change under way, which a stuck thread keeps past its result. */
  private final Set<String> changing = ConcurrentHashMap.newKeySet();

  /**
   * Touches nothing that runs.
   *
   * @param group the control group that is delegated to the daemon
   * @param exited told a resource's name when one of its processes ends unasked, possibly before
   *     the result of its start. It must not block
   */
  public PartRunner(
      Path nodeDir, String cluster, String node, Optional<Path> group, Consumer<String> exited) {
    this(nodeDir, cluster, node, group, exited, System.getenv(), Path.of("/"));
  }

  PartRunner(
      Path nodeDir,
      String cluster,
      String node,
      Optional<Path> group,
      Consumer<String> exited,
      Map<String, String> variables,
      Path root) {
    home = nodeDir.toAbsolutePath().normalize();
    ProcessTable table = new ProcessTable(new PartGroups(group));
    context =
        new DriverContext(
            new PartEnvironment(home, cluster, node, variables),
            new RunFiles(home),
            new PartLogs(home),
            new CommandRunner(table, exits));
    ocf = new OcfDriver(context, table);
    processes = new ProcessDriver(context, table, exits, exited);
    systemd = new SystemdDriver(context, root);
    commands = new RecordedCommands(context);
    lsb = new LsbDriver(context, commands, table, root);
    trimming =
        timer.scheduleWithFixedDelay(
            context.logs()::trim, TRIM_SECONDS, TRIM_SECONDS, TimeUnit.SECONDS);
    sweeping =
        timer.scheduleWithFixedDelay(
            table.groups()::removeEmpty, SWEEP_SECONDS, SWEEP_SECONDS, TimeUnit.SECONDS);
  }

  /** Returns at once. The result comes within a bounded time, and never as an exception. */
  public CompletableFuture<PartResult> run(PartTask task) {
    BoundedPool pool =
        switch (task.operation()) {
          case PROBE -> probes;
          case VALIDATE, START, RELOAD, PROMOTE, NOTIFY, MIGRATE_TO, MIGRATE_FROM -> starts;
          case DEEP_MONITOR -> monitors;
          case MONITOR -> processes.hasExited(task) ? stops : monitors;
          case STOP, DEMOTE -> stops;
        };
    return pool.submit(
        allow -> exclusively(task, allow), limit(task), reason -> notDone(task, reason));
  }

  /**
   * Checks each part of a resource, as far as a standby can. It blocks, and changes nothing, so the
   * resource may be a proposed one.
   *
   * @param config the one that the resource belongs to, for what it may provide to the owner
   */
  public List<PartCheck> check(ResourceConfig resource, ClusterConfig config) {
    List<PartCheck> checks = new ArrayList<>();
    for (int i = 0; i < resource.getPartsCount(); i++) {
      PartTask task = new PartTask(Operation.VALIDATE, resource, i, 0);
      PartChecklist checklist = new PartChecklist(task, config, home);
      try {
        if (i == 0 && resource.getPromote() && !mayHaveRoles(resource)) {
          checklist.obstacle(
              "no part can be promoted: it takes an agent that offers promote, or roles commands");
        }
        driver(task).check(task, checklist);
        driver(task).declared(task).shortfalls(task.part()).forEach(checklist::shortTimeout);
      } catch (IOException | InvalidPathException e) {
        checklist.obstacle(String.valueOf(e.getMessage()));
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
        checklist.warn("the check was interrupted");
      }
      checks.add(checklist.result());
    }
    return checks;
  }

  private boolean mayHaveRoles(ResourceConfig resource) throws InterruptedException {
    for (int i = 0; i < resource.getPartsCount(); i++) {
      PartTask task = new PartTask(Operation.VALIDATE, resource, i, 0);
      try {
        if (driver(task).hasRoles(task)) {
          return true;
        }
      } catch (IOException reportedByItsOwnCheck) {
        return true;
      }
    }
    return false;
  }

  /** Whether a start, a stop or another change of a part is under way. */
  public boolean changing() {
    return !changing.isEmpty();
  }

  /** Leaves every part running, and every action that has begun to finish by itself. */
  @Override
  public void close() {
    List.of(stops, starts, probes, monitors).forEach(BoundedPool::close);
    trimming.cancel(false);
    sweeping.cancel(false);
    timer.shutdown();
    systemd.close();
    exits.close();
  }

  private PartResult exclusively(PartTask task, Consumer<Duration> allow) {
    String key = PartEnvironment.key(task);
    if (!CHANGES.contains(task.operation())) {
      return attempt(task, allow);
    }
    if (!changing.add(key)) {
      return PartResult.failed("an earlier action is still stuck");
    }
    try {
      return attempt(task, allow);
    } finally {
      changing.remove(key);
    }
  }

  private PartResult attempt(PartTask given, Consumer<Duration> allow) {
    PartDriver driver = driver(given);
    String reason;
    try {
      PartTask task = driver.declared(given).applyTo(given);
      allow.accept(limit(task));
      return switch (task.operation()) {
        case PROBE -> driver.probe(task);
        case VALIDATE -> {
          driver.validate(task);
          yield PartResult.OK;
        }
        case START -> driver.start(task);
        case MONITOR, DEEP_MONITOR -> driver.monitor(task);
        case RELOAD -> driver.reload(task);
        case STOP -> driver.stop(task);
        case PROMOTE -> driver.promote(task);
        case DEMOTE -> driver.demote(task);
        case NOTIFY -> driver.tell(task);
        case MIGRATE_TO, MIGRATE_FROM -> driver.migrate(task);
      };
    } catch (IOException | InvalidPathException e) {
      reason = String.valueOf(e.getMessage());
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      return notDone(given, "interrupted");
    } catch (RejectedExecutionException closing) {
      throw closing;
    } catch (RuntimeException e) {
      LOG.error("{} of {} went wrong", given.operation(), PartEnvironment.key(given), e);
      reason = "internal error: " + e;
    }
    if (driver.mayBeActive(given)) {
      return notDone(given, reason);
    }
    return switch (given.operation()) {
      case STOP, DEMOTE -> PartResult.OK;
      case PROBE, VALIDATE, START -> PartResult.unusable(reason);
      default -> notDone(given, reason);
    };
  }

  private static PartResult notDone(PartTask task, String reason) {
    return switch (task.operation()) {
      case PROBE, MONITOR, DEEP_MONITOR, DEMOTE, STOP -> PartResult.unknown(reason);
      default -> PartResult.failed(reason);
    };
  }

  private PartDriver driver(PartTask task) {
    return switch (task.part().getTypeCase()) {
      case PROCESS -> withRoles(task, processes);
      case SYSTEMD -> withRoles(task, systemd);
      case LSB -> withRoles(task, lsb);
      case OCF, TYPE_NOT_SET -> ocf;
    };
  }

  private PartDriver withRoles(PartTask task, RolelessDriver plain) {
    return task.part().hasRoles() && task.resource().getPromote()
        ? new RolesDriver(context, commands, plain)
        : plain;
  }

  /** More than the longest chain of actions that a driver takes for the operation. */
  private static Duration limit(PartTask task) {
    PartConfig part = task.part();
    Duration checks = Defaults.monitorTimeout(part).multipliedBy(6).plus(SLACK);
    return switch (task.operation()) {
      case MONITOR -> checks;
      case DEEP_MONITOR -> checks.plus(PartTimeouts.deepMonitor(part));
      // An init script's stop may follow systemd's, and its processes get as long again.
      case STOP -> checks.plus(Defaults.stopTimeout(part).multipliedBy(part.hasLsb() ? 3 : 2));
      default ->
          checks
              .plus(Defaults.stopTimeout(part))
              .plus(PartTimeouts.longestChange(part).multipliedBy(2));
    };
  }
}

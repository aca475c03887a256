package io.gavel.server.core.node;

import static io.gavel.server.core.protocol.PartTask.Operation.DEEP_MONITOR;
import static io.gavel.server.core.protocol.PartTask.Operation.MONITOR;
import static io.gavel.server.core.protocol.PartTask.Operation.PROBE;
import static io.gavel.server.core.protocol.PartTask.Operation.START;
import static io.gavel.server.core.protocol.PartTask.Operation.STOP;
import static io.gavel.server.core.protocol.PartTask.Operation.VALIDATE;

import io.gavel.config.InstanceSettings;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartResult.Outcome;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.PartIdentity;
import io.gavel.v1.OnFailure;
import io.gavel.v1.ResourceConfig;
import java.time.Duration;
import java.util.BitSet;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * One resource's parts on this node. It does one operation at a time, and counts a part as active
 * from before its start until after its stop, so that "inactive" can be trusted.
 */
final class LocalParts {
  private static final Duration UNKNOWN_STOP_PAUSE = Duration.ofSeconds(5);

  private final StepContext context;
  private final PartTasks tasks;
  private final MonitorTimes monitors;
  private final PartRoles roles = new PartRoles();
  private final BitSet active = new BitSet();

  private final PartTroubles troubles = new PartTroubles();
  private ResourceConfig config;
  private PartTask.@Nullable Operation underWay;
  private int probed;

  /** The parts before this index run as they should. */
  private int good;

  private int validated = -1;
  private long token;
  private RestartBudget restarts = new RestartBudget();
  private @Nullable String stopFailure;

  /** Until all has stopped: whether a probe or a monitor has found a failure. */
  private PartTask.@Nullable Operation faultFoundBy;

  /** Set while the last stop could not run: when to try it again. */
  private @Nullable Moment stopAgainAt;

  LocalParts(StepContext context, ResourceConfig config, PartTasks tasks) {
    this.context = context;
    this.config = config;
    this.tasks = tasks;
    monitors = new MonitorTimes(context);
  }

  ResourceConfig config() {
    return config;
  }

  /** Takes new timeouts, rules or reloaded parameters. */
  void retune(ResourceConfig config) {
    this.config = config;
  }

  /** Whether every active part is the same in that configuration. */
  boolean fits(ResourceConfig other) {
    return probed() && active.stream().allMatch(i -> PartIdentity.same(config, other, i));
  }

  /** Goes on with a configuration that {@link #fits}, and probes what is new in it. */
  void continueAs(ResourceConfig next) {
    config = next;
    probed = active.length();
    validated = -1;
  }

  /** Has the parts from that index on count as broken, so that they are stopped. */
  void retireFrom(int index) {
    good = Math.min(good, index);
  }

  boolean runs(int index) {
    return index < good;
  }

  boolean activeFrom(int index) {
    return active.length() > index;
  }

  boolean heldUnder(long token) {
    return this.token == token;
  }

  /** Acts under this grant from now on, or under none if 0. */
  void hold(long token) {
    if (token != this.token) {
      this.token = token;
      restarts = InstanceSettings.hasInstances(config) ? restarts.carriedOn() : new RestartBudget();
    }
  }

  boolean busy() {
    return underWay != null;
  }

  /** For a node that is not admitted. An instance's notification and demote lead up to its stop. */
  boolean stopping() {
    return underWay == STOP || (busy() && probed() && InstanceSettings.hasInstances(config));
  }

  boolean probed() {
    return probed == config.getPartsCount();
  }

  boolean active() {
    return !active.isEmpty();
  }

  boolean running() {
    return probed() && good == config.getPartsCount();
  }

  /** Something is active that has to be stopped before the resource can be whole again. */
  boolean broken() {
    return active.length() > good;
  }

  PartRoles roles() {
    return roles;
  }

  boolean faulty() {
    return faultFoundBy != null;
  }

  boolean failedProbe() {
    return faultFoundBy == PROBE;
  }

  /** Something may have arrived that this node did not start. It counts as broken. */
  void presumeActive() {
    active.set(0, config.getPartsCount());
    good = 0;
  }

  /** What {@link #presumeActive} stood for has proved to run. */
  void arrived() {
    good = config.getPartsCount();
    monitors.running(0);
  }

  RestartBudget restarts() {
    return restarts;
  }

  /** Why it cannot be told whether a part runs, or null. */
  @Nullable String unknown() {
    return troubles.first(config, Outcome.UNKNOWN);
  }

  /** What is amiss with a part that runs, or null. */
  @Nullable String degraded() {
    return troubles.first(config, Outcome.OK);
  }

  /** A stop has failed, or could not run. */
  boolean stuck() {
    return stopFailure != null || stopAgainAt != null;
  }

  @Nullable String stopFailure() {
    return stopFailure;
  }

  void allowStopAgain() {
    stopFailure = null;
    stopAgainAt = null;
  }

  void monitorNow() {
    monitors.allDueNow();
  }

  void probe() {
    int index = probed;
    run(
        PROBE,
        index,
        result -> {
          probed++;
          Outcome found = result.outcome();
          active.set(index, found != Outcome.STOPPED && found != Outcome.UNUSABLE);
          troubles.note(index, result);
          faultFoundBy = found == Outcome.FAILED ? PROBE : faultFoundBy;
          if (config.getPromote() && active.get(index)) {
            roles.probed(index, result);
          }
          // A part that may be healthy is left alone, and monitored until that is known.
          if ((found == Outcome.OK || found == Outcome.UNKNOWN) && good == index) {
            good++;
            monitors.running(index);
          }
        });
  }

  /** False while the last stop's failure stands, or it is too early to try again. */
  boolean mayStop() {
    return stopFailure == null && (stopAgainAt == null || context.reached(stopAgainAt));
  }

  /** Stops the last active part. */
  void stop() {
    if (!mayStop()) {
      return;
    }
    int index = active.length() - 1;
    good = Math.min(good, index);
    validated = -1;
    run(
        STOP,
        index,
        result -> {
          stopAgainAt = null;
          troubles.forget(index);
          if (result.outcome() == Outcome.UNKNOWN) {
            troubles.note(index, result);
            stopAgainAt = context.now().plus(UNKNOWN_STOP_PAUSE);
          } else if (result.outcome() == Outcome.OK || result.outcome() == Outcome.STOPPED) {
            active.clear(index);
            roles.unpromoted(index);
            faultFoundBy = active() ? faultFoundBy : null;
            if (!active() && !context.raft().quorate()) {
              context.log(config.getName() + " has stopped");
            }
          } else {
            stopFailure = PartTroubles.describe(config, index, result);
            context.log(config.getName() + " failed to stop: " + stopFailure);
          }
        });
  }

  /** Validates or starts the next part. */
  void start() {
    if (!context.reached(restarts.nextAt())) {
      return;
    }
    int index = good;
    if (validated != index) {
      run(
          VALIDATE,
          index,
          result -> {
            if (result.outcome() == Outcome.OK) {
              validated = index;
            } else {
              fail(index, result, false);
            }
          });
      return;
    }
    validated = -1;
    active.set(index);
    run(
        START,
        index,
        result -> {
          if (result.outcome() == Outcome.OK) {
            troubles.note(index, result);
            // Only its command knows the role in which a process has started.
            if (config.getParts(index).hasRoles() && result.role() != PartResult.Role.UNPROMOTED) {
              roles.doubt(index);
            }
            good++;
            monitors.running(index);
          } else {
            active.set(index, result.outcome() != Outcome.UNUSABLE);
            roles.monitored(index, result);
            // A replica that will not start needs repair, and each try would hold up the others.
            fail(index, result, config.getPromote());
          }
        });
  }

  /** Runs a monitor that is due, by its interval or by what {@code early} makes of the last. */
  void monitor(UnaryOperator<Moment> early) {
    for (int i = 0; i < good && !busy(); i++) {
      boolean deep = monitors.deepDue(i, config.getParts(i));
      if (deep || monitors.due(i, config.getParts(i), early)) {
        monitor(i, deep, () -> {});
      }
    }
  }

  void monitor(int index, boolean deep, Runnable then) {
    monitors.begin(index, deep);
    run(
        deep ? DEEP_MONITOR : MONITOR,
        index,
        result -> {
          monitors.end(index);
          if (config.getPromote()) {
            roles.monitored(index, result);
          }
          if (result.outcome() == Outcome.OK || result.outcome() == Outcome.UNKNOWN) {
            troubles.note(index, result);
          } else if (config.getOnFailure() == OnFailure.ON_FAILURE_IGNORE) {
            troubles.note(index, PartResult.degraded("its failure is ignored: " + result.detail()));
          } else {
            troubles.note(index, result);
            faultFoundBy = MONITOR;
            fail(index, result, false);
          }
          then.run();
        });
  }

  /** Counts a failure of that part, which is then broken. */
  void fail(int index, PartResult result, boolean hopeless) {
    retireFrom(index);
    restarts.failed(
        config,
        PartTroubles.describe(config, index, result),
        hopeless
            || result.outcome() == Outcome.UNUSABLE
            || config.getOnFailure() == OnFailure.ON_FAILURE_MOVE,
        context.now());
  }

  void run(PartTask.Operation operation, int index, Consumer<PartResult> then) {
    run(tasks.of(operation, config, index), then);
  }

  void run(PartTask task, Consumer<PartResult> then) {
    underWay = task.operation();
    context.runPart(
        task,
        result -> {
          underWay = null;
          then.accept(result);
        });
  }
}

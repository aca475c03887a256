package io.gavel.server.core.node;

import static io.gavel.server.core.protocol.PartTask.Operation.MONITOR;
import static io.gavel.server.core.protocol.PartTask.Operation.PROBE;
import static io.gavel.server.core.protocol.PartTask.Operation.RELOAD;
import static io.gavel.server.core.protocol.PartTask.Operation.START;
import static io.gavel.server.core.protocol.PartTask.Operation.STOP;
import static io.gavel.server.core.protocol.PartTask.Operation.VALIDATE;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartResult.Outcome;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.PartIdentity;
import io.gavel.v1.ResourceConfig;
import java.time.Duration;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * One resource's parts on this node. It does one operation at a time, and counts a part as active
 * from before its start until after its stop, so that "inactive" can be trusted.
 */
final class LocalParts {
  private static final Duration UNKNOWN_STOP_PAUSE = Duration.ofSeconds(5);

  private final StepContext context;
  private final BitSet active = new BitSet();

  /** By index, the active parts whose last result showed nothing or a problem. */
  private final NavigableMap<Integer, PartResult> troubled = new TreeMap<>();

  private Moment[] monitorAt;
  private ResourceConfig config;
  private PartTask.@Nullable Operation underWay;
  private int probed;

  /** The parts before this index run as they should. */
  private int good;

  private int validated = -1;
  private long token;
  private RestartBudget restarts = new RestartBudget();
  private @Nullable String stopFailure;

  /** Set while the last stop could not run: when to try it again. */
  private @Nullable Moment stopAgainAt;

  LocalParts(StepContext context, ResourceConfig config) {
    this.context = context;
    this.config = config;
    monitorAt = new Moment[config.getPartsCount()];
    Arrays.fill(monitorAt, Moment.LONG_AGO);
  }

  ResourceConfig config() {
    return config;
  }

  /** Takes new timeouts and rules. The parts must be the same. */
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
    monitorAt = Arrays.copyOf(monitorAt, next.getPartsCount());
    Arrays.fill(monitorAt, probed, monitorAt.length, Moment.LONG_AGO);
  }

  /** Has the parts from that index on count as broken, so that they are stopped. */
  void retireFrom(int index) {
    good = Math.min(good, index);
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
      restarts = new RestartBudget();
    }
  }

  boolean busy() {
    return underWay != null;
  }

  boolean stopping() {
    return underWay == STOP;
  }

  boolean probed() {
    return probed == monitorAt.length;
  }

  boolean active() {
    return !active.isEmpty();
  }

  boolean running() {
    return probed() && good == monitorAt.length;
  }

  /** Something is active that has to be stopped before the resource can be whole again. */
  boolean broken() {
    return active.length() > good;
  }

  RestartBudget restarts() {
    return restarts;
  }

  /** Why it cannot be told whether a part runs, or null. */
  @Nullable String unknown() {
    return trouble(Outcome.UNKNOWN);
  }

  /** What is amiss with a part that runs, or null. */
  @Nullable String degraded() {
    return trouble(Outcome.OK);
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
    Arrays.fill(monitorAt, Moment.LONG_AGO);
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
          note(index, result);
          // A part that may be healthy is left alone, and monitored until that is known.
          if ((found == Outcome.OK || found == Outcome.UNKNOWN) && good == index) {
            good++;
            monitorLater(index);
          }
        });
  }

  /** Stops the last active part. */
  void stop() {
    if (stopFailure != null || (stopAgainAt != null && !context.reached(stopAgainAt))) {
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
          troubled.remove(index);
          if (result.outcome() == Outcome.UNKNOWN) {
            note(index, result);
            stopAgainAt = context.now().plus(UNKNOWN_STOP_PAUSE);
          } else if (result.outcome() == Outcome.OK || result.outcome() == Outcome.STOPPED) {
            active.clear(index);
            if (!active() && !context.raft().quorate()) {
              context.log(config.getName() + " has stopped");
            }
          } else {
            stopFailure = describe(index, result);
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
              failed(index, result);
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
            note(index, result);
            good++;
            monitorLater(index);
          } else {
            active.set(index, result.outcome() != Outcome.UNUSABLE);
            failed(index, result);
          }
        });
  }

  void monitor() {
    for (int i = 0; i < good; i++) {
      if (context.reached(monitorAt[i])) {
        int index = i;
        monitorLater(index);
        run(
            MONITOR,
            index,
            result -> {
              note(index, result);
              if (result.outcome() != Outcome.OK && result.outcome() != Outcome.UNKNOWN) {
                retireFrom(index);
                failed(index, result);
              }
            });
        return;
      }
    }
  }

  /**
   * Gives the next running part that differs from the target its new parameters, if there is one.
   */
  boolean reload(ResourceConfig target) {
    int index = 0;
    while (index < good && PartIdentity.same(config, target, index)) {
      index++;
    }
    if (index == good) {
      return false;
    }
    int changed = index;
    ResourceConfig.Builder next = config.toBuilder();
    next.getPartsBuilder(changed)
        .setOcf(
            target.getParts(changed).getOcf().toBuilder()
                .setInstanceName(Defaults.instanceName(config, changed)));
    ResourceConfig reloaded = next.build();
    run(
        new PartTask(RELOAD, reloaded, changed, token),
        result -> {
          if (result.outcome() == Outcome.OK) {
            config = reloaded;
          } else {
            retireFrom(changed);
            context.log(
                config.getName()
                    + " is restarted, since its reload failed: "
                    + describe(changed, result));
          }
        });
    return true;
  }

  private void note(int index, PartResult result) {
    boolean degraded = result.outcome() == Outcome.OK && !result.detail().isEmpty();
    if (degraded || result.outcome() == Outcome.UNKNOWN) {
      troubled.put(index, result);
    } else {
      troubled.remove(index);
    }
  }

  private @Nullable String trouble(Outcome outcome) {
    for (Map.Entry<Integer, PartResult> part : troubled.entrySet()) {
      if (part.getValue().outcome() == outcome) {
        return describe(part.getKey(), part.getValue());
      }
    }
    return null;
  }

  private void monitorLater(int index) {
    monitorAt[index] = context.now().plus(Defaults.monitorInterval(config.getParts(index)));
  }

  private void failed(int index, PartResult result) {
    restarts.failed(
        config, describe(index, result), result.outcome() == Outcome.UNUSABLE, context.now());
  }

  private String describe(int index, PartResult result) {
    return "part " + Defaults.partName(config, index) + ": " + result.detail();
  }

  private void run(PartTask.Operation operation, int index, Consumer<PartResult> then) {
    run(new PartTask(operation, config, index, token), then);
  }

  private void run(PartTask task, Consumer<PartResult> then) {
    underWay = task.operation();
    context.runPart(
        task,
        result -> {
          underWay = null;
          then.accept(result);
        });
  }
}

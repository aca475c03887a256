package io.gavel.server.agent;

import static io.gavel.server.protocol.PartTask.Operation.MONITOR;
import static io.gavel.server.protocol.PartTask.Operation.PROBE;
import static io.gavel.server.protocol.PartTask.Operation.START;
import static io.gavel.server.protocol.PartTask.Operation.STOP;
import static io.gavel.server.protocol.PartTask.Operation.VALIDATE;

import io.gavel.config.Defaults;
import io.gavel.server.protocol.Moment;
import io.gavel.server.protocol.PartResult;
import io.gavel.server.protocol.PartResult.Outcome;
import io.gavel.server.protocol.PartTask;
import io.gavel.server.protocol.Turn;
import io.gavel.v1.ResourceConfig;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Deque;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * One resource's parts on this node. It does one operation at a time, and counts a part as active
 * from before its start until after its stop, so that "inactive" can be trusted.
 */
final class Instance {
  private static final Duration RESTART_PAUSE = Duration.ofMillis(500);

  private final Turn turn;
  private final BitSet active = new BitSet();
  private final Moment[] monitorAt;
  private final Deque<Moment> recentRestarts = new ArrayDeque<>();
  private ResourceConfig config;
  private PartTask.@Nullable Operation underWay;
  private int probed;

  /** The parts before this index run as they should. */
  private int good;

  private int validated = -1;
  private Moment startAt = Moment.LONG_AGO;
  private long token;
  private int restarts;
  private String lastFailure = "";
  private boolean givenUp;
  private @Nullable String stopFailure;

  Instance(Turn turn, ResourceConfig config) {
    this.turn = turn;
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

  /** Acts under this grant from now on, or under none if 0. */
  void hold(long token) {
    if (token != this.token) {
      this.token = token;
      recentRestarts.clear();
      restarts = 0;
      lastFailure = "";
      givenUp = false;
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

  /** It cannot run here under this grant. That is final for the grant. */
  boolean givenUp() {
    return givenUp;
  }

  int restarts() {
    return restarts;
  }

  String lastFailure() {
    return lastFailure;
  }

  @Nullable String stopFailure() {
    return stopFailure;
  }

  void allowStopAgain() {
    stopFailure = null;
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
          active.set(index, result.outcome() == Outcome.OK || result.outcome() == Outcome.FAILED);
          if (result.outcome() == Outcome.OK && good == index) {
            good++;
            monitorLater(index);
          }
        });
  }

  /** Stops the last active part. */
  void stop() {
    if (stopFailure != null) {
      return;
    }
    int index = active.length() - 1;
    good = Math.min(good, index);
    validated = -1;
    run(
        STOP,
        index,
        result -> {
          if (result.outcome() == Outcome.OK || result.outcome() == Outcome.STOPPED) {
            active.clear(index);
            if (!active() && !turn.raft().quorate()) {
              turn.log(config.getName() + " has stopped");
            }
          } else {
            stopFailure = describe(index, result);
            turn.log(config.getName() + " failed to stop: " + stopFailure);
          }
        });
  }

  /** Validates or starts the next part. */
  void start() {
    if (!turn.reached(startAt)) {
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
      if (turn.reached(monitorAt[i])) {
        int index = i;
        monitorLater(index);
        run(
            MONITOR,
            index,
            result -> {
              if (result.outcome() != Outcome.OK) {
                good = index;
                failed(index, result);
              }
            });
        return;
      }
    }
  }

  private void monitorLater(int index) {
    monitorAt[index] = turn.now().plus(Defaults.monitorInterval(config.getParts(index)));
  }

  private void failed(int index, PartResult result) {
    lastFailure = describe(index, result);
    Moment now = turn.now();
    recentRestarts.removeIf(then -> then.plus(Defaults.restartWindow(config)).isBefore(now));
    if (result.outcome() == Outcome.UNUSABLE
        || recentRestarts.size() >= Defaults.maxRestarts(config)) {
      givenUp = true;
    } else {
      startAt = recentRestarts.isEmpty() ? now : now.plus(RESTART_PAUSE);
      recentRestarts.add(now);
      restarts++;
    }
  }

  private String describe(int index, PartResult result) {
    return "part " + Defaults.partName(config, index) + ": " + result.detail();
  }

  private void run(PartTask.Operation operation, int index, Consumer<PartResult> then) {
    underWay = operation;
    turn.runPart(
        new PartTask(operation, config, index, token),
        result -> {
          underWay = null;
          then.accept(result);
        });
  }
}

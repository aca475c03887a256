package io.gavel.server.daemon;

import io.gavel.server.core.Decider;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Input;
import io.gavel.server.core.protocol.LocalView;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.log.replica.Replica;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** The one thread that calls the core. Nothing on it waits for a disk, a device or a network. */
final class EventLoop {
  static final Duration LONGEST_SLEEP = Duration.ofSeconds(1);
  private static final Duration VIEW_AGE = Duration.ofMillis(250);
  private static final Duration STUCK = Duration.ofSeconds(5);

  private final long origin = System.nanoTime();
  private final Decider decider;
  private final InputQueue inputQueue;
  private final Replica replica;
  private ReplicatedState state = ReplicatedState.EMPTY;
  private final AtomicLong turns = new AtomicLong();
  private RaftView raft = RaftView.NONE;
  private boolean diskHung;
  private volatile @Nullable Alarm stuck;
  private volatile LocalView view = LocalView.STARTING;
  private volatile Moment viewed = now();

  EventLoop(Decider decider, InputQueue inputQueue, Replica replica) {
    this.decider = decider;
    this.inputQueue = inputQueue;
    this.replica = replica;
  }

  /** As of the last step. A loop that has stopped turning vouches for nothing. */
  LocalView view() {
    LocalView last = view;
    boolean storageFailed =
        last.alarms().stream()
            .anyMatch(alarm -> alarm.getKind() == AlarmKind.ALARM_KIND_STORAGE_FAILED);
    Alarm stall = stuck;
    if (!storageFailed && stall == null && now().isBefore(viewed.plus(STUCK))) {
      return last;
    }
    List<Alarm> alarms = new ArrayList<>(last.alarms());
    if (stall != null) {
      alarms.add(stall);
    }
    return new LocalView(last.incarnation(), false, false, Set.of(), Set.of(), alarms);
  }

  /** Rises at least every {@link #LONGEST_SLEEP}. */
  long turns() {
    return turns.get();
  }

  /** Sets or ends the one alarm that the loop cannot raise itself. */
  void markStuck(@Nullable Alarm alarm) {
    stuck = alarm;
  }

  /** Turns until the core says to exit, and returns the status. */
  int run(ActionRunner actionRunner) throws InterruptedException {
    while (true) {
      turns.incrementAndGet();
      Moment wake = decider.wakeAt().earlier(now().plus(LONGEST_SLEEP)).later(now());
      List<Input> inputs = inputQueue.take(wake.since(now()));
      // After the input queue, so that the state shows all that its replies speak of.
      inputs.addAll(0, replicaNews());
      Moment now = now();
      List<Action> actions = decider.step(now, System.currentTimeMillis(), inputs);
      for (Action action : actions) {
        if (action instanceof Action.Exit exit) {
          return exit.status();
        }
        actionRunner.perform(action);
      }
      if (!now.isBefore(viewed.plus(VIEW_AGE))
          || diskHung
          || inputs.stream().anyMatch(input -> !(input instanceof Input.Heard))) {
        view = decider.view();
        viewed = now;
      }
    }
  }

  @SuppressWarnings("ReferenceEquality") // An unchanged state is the same object, and large.
  private List<Input> replicaNews() {
    List<Input> news = new ArrayList<>(2);
    RaftView latestView = replica.view();
    ReplicatedState latestState = replica.state();
    if (latestState != state) {
      state = latestState;
      news.add(new Input.Applied(state));
    }
    if (!latestView.equals(raft)) {
      raft = latestView;
      news.add(new Input.RaftChanged(raft));
    }
    if (replica.diskHung() != diskHung) {
      diskHung = !diskHung;
      news.add(new Input.DiskChanged(diskHung));
    }
    return news;
  }

  private Moment now() {
    return new Moment(System.nanoTime() - origin);
  }
}

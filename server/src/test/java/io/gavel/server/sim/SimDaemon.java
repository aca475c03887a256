package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;
import static io.gavel.server.sim.SimClock.SECOND;

import io.gavel.internal.Entry;
import io.gavel.server.core.Decider;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Input;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.ThisDaemon;
import io.gavel.server.core.state.Formats;
import java.util.ArrayList;
import java.util.List;

/** One run of gaveld: a real core, on a clock of its own, whose actions go to the world. */
final class SimDaemon {
  private static final int SOCKET_BUFFER = 32;
  private static final int MAX_STEPS_AT_ONCE = 1000;
  private static final long NEVER = Long.MAX_VALUE;

  final SimMachine machine;
  final Decider decider;
  final DaemonNotes notes = new DaemonNotes();

  private final SimWorld world;
  private final SimLogCalls calls;
  private final long startedAt;
  private final List<Runnable> held = new ArrayList<>();
  private final Runnable alarm = this::alarm;
  private List<Input> inbox = new ArrayList<>();
  private boolean alive = true;
  private int pauses;
  private long pausedAt;
  private long pauseBeforeActing;
  private long alarmAt = NEVER;
  private int stepsAtOnce;

  SimDaemon(SimWorld world, SimMachine machine) {
    this.world = world;
    this.machine = machine;
    startedAt = world.clock.now();
    calls = new SimLogCalls(world, this, machine.replica);
    decider =
        new Decider(
            new ThisDaemon(
                machine.name,
                machine.replica.id,
                "1",
                startedAt / MILLI,
                world.newSeed(),
                machine.founding,
                machine.settings));
  }

  boolean paused() {
    return pauses > 0;
  }

  boolean steady() {
    return alive && machine.working() && pauses == 0 && pauseBeforeActing == 0 && !notes.toldToStop;
  }

  void end() {
    alive = false;
  }

  /** Does something in this process: never if it has ended, and not while it stands still. */
  void after(long delay, Runnable task) {
    world.clock.after(delay, () -> whenAwake(task));
  }

  void reply(long delay, Input input) {
    world.clock.after(delay, () -> tell(input));
  }

  void tell(Input input) {
    if (!alive) {
      return;
    }
    boolean heartbeat = input instanceof Input.Heard;
    if (heartbeat && inbox.isEmpty() && !paused() && !machine.loopStuck) {
      step(List.of(input));
    } else if (!heartbeat || inbox.size() < SOCKET_BUFFER) {
      if (inbox.isEmpty()) {
        after(world.dice.between(0, MILLI), this::takeInbox);
      }
      inbox.add(input);
    }
  }

  void pause(long length) {
    if (pauses++ == 0) {
      pausedAt = world.clock.now();
    }
    machine.replica.raft.disturb();
    world.clock.after(length, this::resume);
  }

  /** Stands still between its next decision that matters and carrying it out. */
  void pauseBeforeActing(long length) {
    pauseBeforeActing = length;
  }

  /** Its event loop has been stuck for that long. */
  void turnAgain(long after) {
    whenAwake(
        () -> {
          world.fenceChecks.woke(this, after);
          takeInbox();
        });
  }

  /** The core hears nothing of the outcome. */
  void proposeForAgent(Entry entry) {
    calls.propose(new Action.Propose(-1, Formats.stamped(entry)));
  }

  void callOffPause() {
    pauseBeforeActing = 0;
  }

  private void whenAwake(Runnable task) {
    if (alive && paused()) {
      held.add(task);
    } else if (alive) {
      task.run();
    }
  }

  private void resume() {
    if (--pauses > 0 || !alive) {
      return;
    }
    machine.replica.raft.disturb();
    world.fenceChecks.woke(this, world.clock.now() - pausedAt);
    List<Runnable> tasks = new ArrayList<>(held);
    held.clear();
    tasks.forEach(this::whenAwake);
  }

  /** As in the real loop, whatever has come meanwhile goes into one step. */
  private void takeInbox() {
    if (machine.loopStuck) {
      return;
    }
    List<Input> inputs = inbox;
    inbox = new ArrayList<>();
    for (Input input : inputs) {
      if (input instanceof Input.RaftChanged changed) {
        world.serviceChecks.viewChanged(this, changed.view());
      } else if (input instanceof Input.Applied applied) {
        notes.state = applied.state();
      }
    }
    step(inputs);
  }

  private void alarm() {
    if (world.clock.now() >= alarmAt) {
      alarmAt = NEVER;
      if (alive && paused()) {
        // Its timers may well fire before its other threads have told it anything.
        held.add(world.dice.below(held.size() + 1), () -> step(List.of()));
      } else if (alive) {
        step(List.of());
      }
    }
  }

  private void step(List<Input> inputs) {
    if (machine.loopStuck) {
      return;
    }
    long now = world.clock.now();
    for (Input input : inputs) {
      if (input instanceof Input.Heard heard && heard.heartbeat().disk().excused()) {
        notes.excusedUntil = now + 2 * world.raft.election;
      }
    }
    long own = (long) ((now - startedAt) * machine.clockRate);
    List<Action> actions = decider.step(new Moment(own), now / MILLI, inputs);
    long wait = decider.wakeAt().nanos() - own;
    stepsAtOnce = wait > 0 ? 0 : stepsAtOnce + 1;
    if (stepsAtOnce > MAX_STEPS_AT_ONCE) {
      throw Invariant.SOUND_CORE.broken(machine.name + " spins");
    }
    long wakeAt = now + (long) (Math.max(0, Math.min(wait, 1000 * SECOND)) / machine.clockRate);
    if (wakeAt + 10 < alarmAt) {
      alarmAt = wakeAt + 10;
      world.clock.after(alarmAt - now, alarm);
    }
    for (int i = 0; i < actions.size() && machine.daemon == this; i++) {
      Action action = actions.get(i);
      if (action instanceof Action.Send send && !paused()) {
        world.network.send(machine, send.path(), send.heartbeat());
      } else {
        decided(action);
      }
    }
  }

  private void decided(Action action) {
    world.decided(this, action);
    if (machine.daemon != this) {
      return;
    }
    if (pauseBeforeActing > 0 && !(action instanceof Action.Log || action instanceof Action.Send)) {
      world.timeline.tell("*", machine.name + " stands still before it acts");
      pause(pauseBeforeActing);
      pauseBeforeActing = 0;
    }
    if (paused()) {
      held.add(() -> perform(action));
    } else {
      perform(action);
    }
  }

  private void perform(Action action) {
    if (action instanceof Action.RunPart run) {
      machine.parts.run(this, run);
    } else if (action instanceof Action.Propose propose) {
      calls.propose(propose);
    } else if (action instanceof Action.Read read) {
      calls.read(read);
    } else if (action instanceof Action.FeedWatchdog) {
      machine.watchdog.feed(this);
    } else if (action instanceof Action.UseDevice use) {
      world.devices.use(this, use);
    } else if (action instanceof Action.Send send) {
      world.network.send(machine, send.path(), send.heartbeat());
    } else if (action instanceof Action.Reconfigure change) {
      calls.reconfigure(change);
    } else if (action instanceof Action.HandOver handOver) {
      calls.handOver(handOver);
    } else if (action instanceof Action.StepDown) {
      if (machine.diskHangs && machine.replica.leadership != null) {
        machine.replica.leadership.stepDown(machine.replica.term);
      }
    } else if (action instanceof Action.CancelFence cancel) {
      world.devices.cancel(this, cancel.node());
    } else if (action instanceof Action.ArmWatchdog arm) {
      boolean armed = machine.watchdog.arm(this, arm.config());
      reply(0, new Input.Done(arm.id(), armed, armed ? "" : "no such device"));
    } else if (action instanceof Action.DisarmWatchdog) {
      machine.watchdog.disarm(this);
    } else if (action instanceof Action.Announce announce) {
      world.coverage.count(announce.alarm().getKind());
    } else if (action instanceof Action.StandDown standDown) {
      world.lostNodes.standDown(this, standDown.other());
    } else if (action instanceof Action.Log log) {
      world.timeline.tell(machine.name, (log.error() ? "error: " : "") + log.text());
    } else if (action instanceof Action.Exit exit) {
      alive = false;
      world.clock.after(0, () -> machine.exited(this, exit.status()));
    }
  }
}

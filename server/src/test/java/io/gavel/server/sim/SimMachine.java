package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;
import static io.gavel.server.sim.SimClock.SECOND;

import io.gavel.internal.FoundCluster;
import io.gavel.server.core.protocol.Input;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.v1.ClusterConfig;
import java.util.Optional;

/** A computer: its power, its clock, its node's folder, and whatever runs on it. */
final class SimMachine {
  private static final int RESTART_STATUS = 75;

  final String name;
  final int index;
  final int bit;
  final SimParts parts;
  final SimWatchdog watchdog;
  final SimStalls stalls;
  private final SimWorld world;

  double clockRate = 1;
  boolean powered;

  /** It runs its crash kernel. */
  boolean dumping;

  /** The longest time from learning of a commit to applying it. */
  long lag = MILLI;

  /** How long a manager's own proposals wait before they reach its replica. */
  long proposalDelay;

  /** Null while there is no node's folder. */
  SimReplica replica;

  ClusterConfig settings;
  Optional<FoundCluster> founding = Optional.empty();

  /** Null while none runs. */
  SimDaemon daemon;

  /** A power switch has said of it that it was off while it was on. */
  boolean liedAbout;

  /** Writes to the disk that holds its log do not end. */
  boolean diskHangs;

  /** Its daemon's event loop stands still, while the replica goes on. */
  boolean loopStuck;

  private int boots;

  SimMachine(SimWorld world, int index) {
    this.world = world;
    this.index = index;
    this.name = "n" + (index + 1);
    this.bit = 1 << index;
    parts = new SimParts(world, this);
    watchdog = new SimWatchdog(world, this);
    stalls = new SimStalls(world, this);
  }

  /** Puts a new node's folder on an empty disk. */
  void install(SimReplica empty, ClusterConfig known) {
    powerOff();
    world.devices.disk.forget(this);
    replica = empty;
    settings = known;
    founding = Optional.empty();
  }

  /** False while it is alive but cannot do its job, so that nothing can be expected of it. */
  boolean working() {
    return !diskHangs && !loopStuck;
  }

  /** Rises whenever the power goes. */
  int boots() {
    return boots;
  }

  void powerOff() {
    kill();
    powered = false;
    dumping = false;
    boots++;
    parts.vanish();
    watchdog.losePower();
  }

  void powerOn(long bootTime) {
    if (!powered) {
      powered = true;
      startAfter(bootTime);
    }
  }

  void reboot() {
    powerOff();
    powerOn(world.dice.anyScale(SECOND, 25 * SECOND));
  }

  void start() {
    stalls.startWaits = diskHangs;
    if (powered && !dumping && daemon == null && replica != null && !replica.barred && !diskHangs) {
      daemon = new SimDaemon(world, this);
      world.serviceChecks.viewChanged(daemon, RaftView.NONE);
      world.majorityChecks.disturbed();
      replica.open(daemon);
      if (replica.lost()) {
        world.lostNodes.returned(daemon);
      }
    }
  }

  void kill() {
    if (daemon != null) {
      daemon.end();
      loopStuck = false;
      watchdog.release(daemon);
      daemon = null;
      replica.close();
    }
  }

  void signal(Input input) {
    if (daemon != null) {
      daemon.notes.toldToStop = true;
      world.shutdownChecks.toldToStop(daemon);
      daemon.tell(input);
    }
  }

  void exited(SimDaemon which, int status) {
    if (daemon == which) {
      world.timeline.tell("*", name + "'s daemon exits with status " + status);
      kill();
      if (status == RESTART_STATUS) {
        startAfter(world.dice.anyScale(SECOND / 2, 8 * SECOND));
      }
    }
  }

  void receive(SimMachine from, Input.Heard heard, boolean timely) {
    if (daemon != null) {
      if (timely && !daemon.paused() && !loopStuck && from.replica.raft == replica.raft) {
        world.fenceChecks.heard(daemon, from, heard.heartbeat());
      }
      daemon.tell(heard);
    }
  }

  void startAfter(long delay) {
    int boot = boots;
    world.clock.after(
        delay,
        () -> {
          if (boot == boots) {
            start();
          }
        });
  }
}

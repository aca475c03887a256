package io.gavel.server.sim;

import static io.gavel.server.sim.Clock.MILLI;
import static io.gavel.server.sim.Clock.SECOND;

import io.gavel.internal.FoundCluster;
import io.gavel.server.protocol.Input;
import io.gavel.server.quorum.RaftView;
import io.gavel.v1.ClusterConfig;
import java.util.Optional;

/** A computer: its power, its clock, its node's folder, and whatever runs on it. */
final class Machine {
  private static final int RESTART_STATUS = 75;

  final String name;
  final int index;
  final int bit;
  final Parts parts;
  final WatchdogTimer watchdog;
  private final World world;

  double clockRate = 1;
  boolean powered;

  /** The longest time from learning of a commit to applying it. */
  long lag = MILLI;

  /** Null while there is no node's folder. */
  Replica replica;

  ClusterConfig settings;
  Optional<FoundCluster> founding = Optional.empty();

  /** Null while none runs. */
  Daemon daemon;

  /** A power switch has said of it that it was off while it was on. */
  boolean liedAbout;

  private int boots;

  Machine(World world, int index) {
    this.world = world;
    this.index = index;
    this.name = "n" + (index + 1);
    this.bit = 1 << index;
    parts = new Parts(world, this);
    watchdog = new WatchdogTimer(world, this);
  }

  /** Puts a new node's folder on an empty disk. */
  void install(Replica empty, ClusterConfig known) {
    powerOff();
    world.devices.disk.forget(this);
    replica = empty;
    settings = known;
    founding = Optional.empty();
  }

  /** Rises whenever the power goes. */
  int boots() {
    return boots;
  }

  void powerOff() {
    kill();
    powered = false;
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
    if (powered && daemon == null && replica != null && !replica.barred) {
      daemon = new Daemon(world, this);
      world.serviceChecks.viewChanged(daemon, RaftView.NONE);
      replica.open(daemon);
      if (replica.lost()) {
        world.lostNodes.returned(daemon);
      }
    }
  }

  void kill() {
    if (daemon != null) {
      daemon.end();
      watchdog.release(daemon);
      daemon = null;
      replica.close();
    }
  }

  void signal(Input input) {
    if (daemon != null) {
      daemon.notes.toldToStop = true;
      daemon.tell(input);
    }
  }

  void exited(Daemon which, int status) {
    if (daemon == which) {
      world.timeline.tell("*", name + "'s daemon exits with status " + status);
      kill();
      if (status == RESTART_STATUS) {
        startAfter(world.dice.anyScale(SECOND / 2, 8 * SECOND));
      }
    }
  }

  void receive(Machine from, Input.Heard heard, boolean timely) {
    if (daemon != null) {
      if (timely && !daemon.paused() && from.replica.raft == replica.raft) {
        world.fenceChecks.heard(daemon, from, heard.heartbeat());
      }
      daemon.tell(heard);
    }
  }

  private void startAfter(long delay) {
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

package io.gavel.server.sim;

import io.gavel.config.Timings;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.server.core.state.ReplicatedState;
import java.util.HashMap;
import java.util.Map;

/** A clean shutdown or restart costs no quorum that it could have kept by waiting. */
final class ShutdownChecks {
  private static final double TOLERANCE = 0.95;

  /** When a daemon was told to stop, and the {@link SimMachine#bit}s that had no daemon then. */
  private record Request(long time, int absent) {}

  private final SimWorld world;
  private final Map<SimDaemon, Request> requests = new HashMap<>();

  ShutdownChecks(SimWorld world) {
    this.world = world;
  }

  void toldToStop(SimDaemon daemon) {
    int absent = world.machines.stream().mapToInt(each -> each.daemon == null ? each.bit : 0).sum();
    requests.putIfAbsent(daemon, new Request(world.clock.now(), absent));
  }

  void exits(SimDaemon daemon) {
    Request request = requests.remove(daemon);
    ReplicatedState state = world.state();
    if (request == null || !couldHaveWaited(daemon, request, state)) {
      return;
    }
    SimVoters voters = daemon.machine.replica.last.voters;
    long running = 0;
    int voting = 0;
    int staying = 0;
    for (SimReplica other : voters.replicas) {
      Member member = state.members().get(other.machine.name);
      if (member == null || !member.getReplicaId().equals(other.id)) {
        return;
      }
      if (!voters.votes(other)) {
        continue;
      }
      voting++;
      boolean online = member.getPhase() == Phase.PHASE_ONLINE;
      boolean restarting = member.getPhase() == Phase.PHASE_RESTARTING;
      if (other == daemon.machine.replica) {
        continue;
      }
      if (other.open()) {
        running |= other.bit;
        staying += (online || restarting) && !other.machine.daemon.notes.toldToStop ? 1 : 0;
      } else if ((restarting && (request.absent() & other.machine.bit) != 0)
          || (online && member.getSuspect())) {
        staying++;
      } else if (online || restarting) {
        return; // Nothing has told the daemon that this node is away.
      }
    }
    // Half are enough, because the casting vote can move to one of them.
    if (!voters.majority(running) && 2 * staying >= voting && staying > 0) {
      throw Invariant.A_SHUTDOWN_KEEPS_QUORUM.broken(
          daemon.machine.name + " exits with votes that the others need, and could have waited");
    }
  }

  /** It has quorum, knows what the log knows, and has not used up its time. */
  private boolean couldHaveWaited(SimDaemon daemon, Request request, ReplicatedState state) {
    Timings timings = state.timings();
    long bound = timings.restartTimeout().plus(timings.quorumTimeout()).toNanos();
    DaemonNotes notes = daemon.notes;
    SimReplica replica = daemon.machine.replica;
    return replica.open()
        && daemon.machine.working()
        && notes.everAdmitted
        && notes.view.quorate()
        && notes.view.equals(replica.view())
        && notes.view.peers().contains(replica.id)
        && notes.state.members().equals(state.members())
        && notes.state.header().equals(state.header())
        && !state.header().getMaintenance()
        && !state.header().getStopped()
        && world.clock.now() - request.time() < TOLERANCE * bound;
  }
}

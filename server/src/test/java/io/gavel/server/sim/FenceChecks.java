package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;

import io.gavel.config.AgentKinds;
import io.gavel.internal.BeginFence;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Heartbeat;
import io.gavel.server.core.state.ReplicatedState;
import java.util.HashMap;
import java.util.Map;

/** The invariants about fences: who may send one, on what grounds, and what confirms it. */
final class FenceChecks {
  /** Clocks drift, and a short pause need not be noticed. */
  private static final double TOLERANCE = 0.95;

  private static final int HEARTBEATS_IN_A_STALL = 5;

  private record Intent(String node, long incarnation, long attempt, String manager) {}

  private final SimWorld world;

  /** The committed intents, with the terms in which they were decided. */
  private final Map<Intent, Long> intents = new HashMap<>();

  private final Map<String, Long> lastIntentAt = new HashMap<>();

  FenceChecks(SimWorld world) {
    this.world = world;
  }

  void heard(SimDaemon daemon, SimMachine from, Heartbeat heartbeat) {
    // An answer from a node that has just woken may be to a ping of long ago.
    boolean fresh = from.daemon == null || world.clock.now() - from.daemon.notes.wokeAt > 5 * MILLI;
    if (fresh && heartbeat.term() == daemon.notes.view.term()) {
      daemon.notes.heardAt[from.index] = world.clock.now();
    }
  }

  void woke(SimDaemon daemon, long pause) {
    daemon.notes.wokeAt = world.clock.now();
    if (pause > HEARTBEATS_IN_A_STALL * world.timings.heartbeatInterval().toNanos()
        && daemon.notes.view.leading()) {
      daemon.notes.stalledUntil = world.clock.now();
      daemon.notes.stalledInTerm = daemon.notes.view.term();
      daemon.notes.deposedInStall = world.state().header().getTerm() > daemon.notes.view.term();
    }
  }

  void decided(SimDaemon daemon, Action action) {
    if (action instanceof Action.UseDevice use
        && use.request().getOperation() == DeviceRequest.Operation.OPERATION_FENCE) {
      sendsFence(daemon, use.request());
      requireNoDump(daemon.notes.state, use.request());
    } else if (action instanceof Action.Propose propose && propose.entry().hasManager()) {
      for (LogRecord record : propose.entry().getRecordsList()) {
        if (record.hasBeginFence()) {
          accuses(daemon, record.getBeginFence());
        }
      }
    }
  }

  void changed(Member old, Member now, SimLogEntry entry) {
    SimMachine machine = world.machine(now.getName());
    if (now.getFence().getAttempt() > old.getFence().getAttempt()) {
      String manager = entry.entry.getManager().getNode();
      intents.put(
          new Intent(machine.name, now.getIncarnation(), now.getFence().getAttempt(), manager),
          entry.entry.getManager().getTerm());
      lastIntentAt.put(machine.name, world.clock.now());
      if (old.getFence().getInFlight()) {
        world.coverage.count(Coverage.Situation.FENCE_TAKEN_OVER);
      }
    }
    if (now.getIncarnation() > old.getIncarnation()) {
      requireNoFenceUnderWay(machine, entry.term);
    }
    if (now.getPhase() == Phase.PHASE_FENCED && old.getPhase() != Phase.PHASE_FENCED) {
      requireThisIncarnation(now, entry.entry);
      for (ActiveCopy copy : machine.parts.copies()) {
        if (world.ownerChecks.runs(machine, copy.resource, ActiveCopy.Origin.KNOWN_STRAY)) {
          throw Invariant.CONFIRMED_MEANS_READ_BACK.broken(
              machine.name + " counts as fenced while it runs " + copy.resource);
        }
      }
    }
  }

  private void sendsFence(SimDaemon daemon, DeviceRequest request) {
    SimMachine manager = daemon.machine;
    String what = manager.name + " fences " + request.getNode();
    Long term =
        intents.get(
            new Intent(
                request.getNode(), request.getIncarnation(), request.getAttempt(), manager.name));
    if (term == null || term != daemon.notes.view.term()) {
      throw Invariant.COMMIT_THEN_FENCE.broken(what + " with no intent committed in its term");
    }
    if (!daemon.notes.view.leading()) {
      throw Invariant.NO_QUORUM_NO_SERVICE.broken(what + " although it does not lead");
    }
    if (daemon.notes.deposedInStall && daemon.notes.stalledInTerm == term) {
      throw Invariant.OWN_PAUSES_ARE_NOT_FAILURES.broken(what + ", but was replaced as it slept");
    }
  }

  /** A switch that has said off, wrongly or of an earlier boot, is beyond the manager. */
  private void requireNoDump(ReplicatedState state, DeviceRequest request) {
    String node = request.getNode();
    if (world.devices.kdump.dumpingSince(world.machine(node), lastIntentAt.get(node))
        && state.index().devicesOf(node).stream().anyMatch(AgentKinds::kdump)
        && AgentKinds.switchesPower(state.index().device(request.getDevice()))
        && !state.members().get(node).getReason().endsWith("reports power off")) {
      throw Invariant.A_DUMP_SURVIVES.broken(request.getDevice() + " cuts the dump of " + node);
    }
  }

  /** A node that is called silent was so for the whole timeout, while the manager listened. */
  private void accuses(SimDaemon daemon, BeginFence record) {
    Member member = daemon.notes.state.members().get(record.getNode());
    SimMachine machine = world.machine(record.getNode());
    if (member.getPhase() == Phase.PHASE_FENCING) {
      return;
    }
    if (record.getReason().endsWith("reports power off")
        && !machine.liedAbout
        && machine.daemon != null
        && machine.daemon.notes.nonces.contains(member.getAdmission().getNonce())) {
      throw Invariant.A_FENCE_NAMES_AN_INCARNATION.broken(
          machine.name + " is called off on a reading from before it was admitted");
    }
    if (!record.getReason().startsWith("silent")) {
      return;
    }
    long since = daemon.notes.heardAt[machine.index];
    if (daemon.notes.stalledInTerm == daemon.notes.view.term()) {
      since = Math.max(since, daemon.notes.stalledUntil);
    }
    long silence = world.clock.now() - since;
    if (silence < TOLERANCE * world.timings.failureTimeout().toNanos()) {
      throw Invariant.OWN_PAUSES_ARE_NOT_FAILURES.broken(
          "%s calls %s failed after listening for %d ms"
              .formatted(daemon.machine.name, record.getNode(), silence / MILLI));
    }
  }

  /** A deposed manager's command may land late: that is a crash like any other. */
  private void requireNoFenceUnderWay(SimMachine machine, long term) {
    for (SimDeviceUse use : world.devices.fencesUnderWay()) {
      if (use.request.getNode().equals(machine.name)
          && use.group == world.raft
          && use.term == term) {
        throw Invariant.A_FENCE_NAMES_AN_INCARNATION.broken(
            machine.name + " is admitted while " + use.request.getDevice() + " is fencing it");
      }
    }
  }

  private static void requireThisIncarnation(Member member, Entry entry) {
    for (LogRecord record : entry.getRecordsList()) {
      String node = record.getEndFence().getNode() + record.getConfirmFence().getNode();
      long named =
          record.getEndFence().getIncarnation() + record.getConfirmFence().getIncarnation();
      if (node.equals(member.getName()) && named != member.getIncarnation()) {
        throw Invariant.A_FENCE_NAMES_AN_INCARNATION.broken(
            node + " is fenced on the word about incarnation " + named);
      }
    }
  }
}

package io.gavel.server.sim;

import io.gavel.config.Endpoint;
import io.gavel.config.Timings;
import io.gavel.internal.FoundCluster;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.state.EventLog;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.Event;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.NodeRole;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;

/** Wires one simulated cluster together, and shows the checks what happens in it. */
final class SimWorld {
  static final int MAX_MACHINES = 9;

  final SimClock clock = new SimClock();
  final Coverage coverage = new Coverage();
  final List<SimMachine> machines = new ArrayList<>();
  final ClusterLines blueprint;
  final Dice dice;
  final Timeline timeline;
  final Timings timings;
  final SimNetwork network;

  final SimFenceDevices devices;
  final OwnerChecks ownerChecks;
  final FenceChecks fenceChecks;
  final ServiceChecks serviceChecks;
  final MajorityChecks majorityChecks;
  final ShutdownChecks shutdownChecks = new ShutdownChecks(this);
  final LostNodes lostNodes = new LostNodes(this);

  /** The group of the latest recovery. */
  SimRaft raft;

  /** No new fault may begin before this; see {@link SimPowerSwitch}. */
  long truceUntil;

  /** Told of each event as it commits. */
  Consumer<Event> onEvent = event -> {};

  private int daemons;

  SimWorld(ClusterLines blueprint, Dice dice, boolean keepTimeline) {
    this.blueprint = blueprint;
    this.dice = dice;
    ClusterConfig config = blueprint.config();
    timeline = new Timeline(clock, keepTimeline);
    timings = Timings.of(config.getPolicy());
    network = new SimNetwork(this);
    raft = new SimRaft(this, timings.electionTimeout().toNanos(), null);
    devices = new SimFenceDevices(this);
    ownerChecks = new OwnerChecks(this);
    fenceChecks = new FenceChecks(this);
    serviceChecks = new ServiceChecks(this);
    majorityChecks = new MajorityChecks(this);
    for (int i = 0; i < MAX_MACHINES; i++) {
      machines.add(new SimMachine(this, i));
    }
    found(config);
  }

  SimMachine machine(String name) {
    return machines.get(name.charAt(1) - '1');
  }

  /** The latest committed state, which no replica may have applied yet. */
  ReplicatedState state() {
    return raft.latest().state;
  }

  /** The first daemon's sequence numbers wrap soon after it starts to send them. */
  long newSeed() {
    return daemons++ == 0 ? Long.MAX_VALUE - dice.below(500) : dice.anyLong();
  }

  void decided(SimDaemon daemon, Action action) {
    if (daemon.machine.replica.lost()) {
      lostNodes.decided(daemon, action);
      return;
    }
    serviceChecks.decided(daemon, action);
    fenceChecks.decided(daemon, action);
    if (action instanceof Action.Exit) {
      shutdownChecks.exits(daemon);
    }
  }

  @SuppressWarnings("ReferenceEquality") // What an entry leaves alone stays the same object.
  void committed(SimRaft group, ReplicatedState before, SimLogEntry entry) {
    ReplicatedState after = entry.state;
    entry.entry.getRecordsList().forEach(record -> coverage.count(record.getKindCase()));
    for (Event event : after.events().after(before.events().revision(), EventLog.LIMIT)) {
      tell(event);
    }
    if (group != raft) { // What lost nodes believe does not matter, only what they do.
      return;
    }
    if (after.members() != before.members()) {
      for (Member member : after.members().values()) {
        Member old = before.members().getOrDefault(member.getName(), Member.getDefaultInstance());
        if (member != old) {
          coverage.count(member.getPhase());
          fenceChecks.changed(old, member, entry);
          serviceChecks.changed(old, member);
        }
      }
    }
    if (after.resources() != before.resources()) {
      ownerChecks.changed(before, after);
    }
    if (after.failovers() != before.failovers()) {
      coverage.count(after.failovers().get(after.failovers().size() - 1).getOutcome());
    }
    for (LogRecord record : entry.entry.getRecordsList()) {
      if (record.hasReportResource()) {
        coverage.count(record.getReportResource().getProgress());
      }
    }
  }

  private void tell(Event event) {
    coverage.count(event.getKind());
    if (event.hasAlarm()) {
      coverage.count(event.getAlarm().getKind());
    }
    timeline.tell(event.getManager(), event.getText());
    onEvent.accept(event);
  }

  private void found(ClusterConfig config) {
    FoundCluster.Builder founding = FoundCluster.newBuilder().setConfig(config);
    ClusterConfig settings = config.toBuilder().clearResources().build();
    List<Peer> peers = new ArrayList<>();
    for (NodeConfig node : config.getNodesList()) {
      SimMachine machine = machine(node.getName());
      machine.install(raft.create(machine), settings);
      founding.putReplicaIds(machine.name, machine.replica.id);
      peers.add(
          new Peer(
              machine.replica.id,
              Endpoint.raft(node).toString(),
              node.getRole() != NodeRole.NODE_ROLE_WORKER));
    }
    raft.found(new PeerSet(peers));
    Optional<FoundCluster> record = Optional.of(founding.build());
    config.getNodesList().forEach(node -> machine(node.getName()).founding = record);
  }
}

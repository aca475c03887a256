package io.gavel.server.core.view;

import io.gavel.config.Defaults;
import io.gavel.config.Endpoint;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.quorum.Votes;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.state.ClusterStopRules;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.StartHold;
import io.gavel.server.core.state.Times;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.Failover;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.NodeState;
import io.gavel.v1.NodeStatus;
import io.gavel.v1.PathStatus;
import io.gavel.v1.Quorum;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Predicate;

/** The cluster's status as the API gives it. */
public final class StatusView {
  private static final int FAILOVERS_SHOWN = 5;

  private StatusView() {}

  /**
   * Builds the status.
   *
   * @param stale the node has no quorum, so this is only its last view
   * @param local the node's own alarms, which may not have reached the state
   */
  public static ClusterStatus of(
      ReplicatedState state, RaftView raft, String self, boolean stale, List<Alarm> local) {
    ClusterStatus.Builder status =
        ClusterStatus.newBuilder()
            .setName(state.settings().getName())
            .setServedBy(self)
            .setStale(stale)
            .setRevision(state.events().revision())
            .setConfigRevision(state.header().getConfigRevision());
    if (stale || !state.founded()) {
      status
          .setState(io.gavel.v1.ClusterState.CLUSTER_STATE_NO_QUORUM)
          .setReason(
              stale ? self + " has no quorum; this is its last view" : "the cluster is forming")
          .setQuorum(quorum(raft.peers(), self::equals).setQuorate(false));
    } else {
      status
          .setState(stateOf(state))
          .setManager(state.header().getManager())
          .setQuorum(
              quorum(raft.peers(), node -> votes(state, node))
                  .setQuorate(true)
                  .setPendingChange(pendingChange(state, raft)));
      if (status.getState() != io.gavel.v1.ClusterState.CLUSTER_STATE_ACTIVE) {
        status.setReason(state.standstill().orElse(ClusterStopRules.STOPPED));
      }
      StartHold.in(state)
          .ifPresent(
              hold ->
                  status.setReason(
                      status.getReason().isEmpty()
                          ? hold.getText()
                          : status.getReason() + "; " + hold.getText()));
    }
    state.members().values().forEach(member -> status.addNodes(node(state, raft.peers(), member)));
    status.addAllResources(ResourceView.all(state).values());
    state
        .settings()
        .getFenceDevicesList()
        .forEach(device -> status.addFenceDevices(DeviceView.of(state, device)));

    Map<String, Alarm> alarms = new TreeMap<>();
    local.forEach(alarm -> alarms.put(Alarms.key(alarm), alarm));
    // Without quorum the state may hold older words of the node's own.
    state.alarms().forEach(stale ? alarms::putIfAbsent : alarms::put);
    alarms.values().stream()
        .sorted(Comparator.comparing(Alarm::getSeverity).reversed())
        .forEach(status::addAlarms);
    List<Failover> failovers = state.failovers();
    return status
        .addAllFailovers(
            failovers.subList(Math.max(0, failovers.size() - FAILOVERS_SHOWN), failovers.size()))
        .build();
  }

  static io.gavel.v1.ClusterState stateOf(ReplicatedState state) {
    if (!state.unfenced().isEmpty()) {
      return io.gavel.v1.ClusterState.CLUSTER_STATE_DISABLED;
    }
    if (state.header().getMaintenance()) {
      return io.gavel.v1.ClusterState.CLUSTER_STATE_MAINTENANCE;
    }
    return state.header().getStopped()
        ? io.gavel.v1.ClusterState.CLUSTER_STATE_STOPPED
        : io.gavel.v1.ClusterState.CLUSTER_STATE_ACTIVE;
  }

  /** Whether the node's replica is believed to be voting. */
  static boolean votes(ReplicatedState state, String node) {
    Member member = state.members().getOrDefault(node, Member.getDefaultInstance());
    return node.equals(state.header().getManager())
        || (Members.watched(member) && !member.getSuspect());
  }

  static Quorum.Builder quorum(PeerSet peers, Predicate<String> up) {
    return Quorum.newBuilder()
        .setQuorate(peers.quorate(up))
        .setVotes(peers.votes(up))
        .setNeeded(peers.needed())
        .setTotal(peers.total())
        .setCastingVote(peers.castingVote().map(Peer::node).orElse(""));
  }

  private static String pendingChange(ReplicatedState state, RaftView raft) {
    PeerSet peers = raft.peers();
    String manager = state.header().getManager();
    for (Member member : state.members().values()) {
      String name = member.getName();
      boolean peer = peers.contains(member.getReplicaId());
      if (member.getRemoving()) {
        return name + " is being removed";
      }
      if (member.getPhase() == Phase.PHASE_JOINING || (!peer && Members.admitted(member))) {
        return name + " has yet to join";
      }
      if (peer
          && Members.harmless(member)
          && member.getPhase() != Phase.PHASE_ISOLATED
          && state.policy().getDynamicQuorum()
          && !state.header().getStopped()
          && !state.index().worker(name)) {
        return name + " is giving up its vote";
      }
    }
    for (Peer peer : peers.peers()) {
      if (state.header().getRetiredReplicasList().contains(peer.id())) {
        return peer.node() + " is giving up its vote";
      }
    }
    if (!Votes.managedBy(peers, manager).equals(peers)) {
      return "the casting vote is moving to " + manager;
    }
    return raft.changing() ? "the votes are changing" : "";
  }

  private static NodeStatus node(ReplicatedState state, PeerSet peers, Member member) {
    String name = member.getName();
    NodeConfig config = state.index().node(name);
    NodeStatus.Builder node =
        NodeStatus.newBuilder()
            .setName(name)
            .setState(stateOf(member))
            .setVotes(peers.votes(name::equals))
            .setRole(Defaults.role(config))
            .setAddress(Endpoint.api(config).toString())
            .setIncarnation(member.getIncarnation())
            .setDrained(member.getDrained())
            .setReason(member.getReason())
            .setVersion(member.getAdmission().getVersion());
    if (member.getIncarnation() > 0 && member.getAdmittedMillis() != 0) {
      node.setSince(Times.timestamp(member.getAdmittedMillis()));
    }
    String manager = state.header().getManager();
    if (!name.equals(manager)) {
      boolean answers = votes(state, name) || member.getPhase() == Phase.PHASE_ISOLATED;
      for (String path : state.index().paths(manager, name)) {
        String lost =
            Alarms.key(AlarmKind.ALARM_KIND_PATH_LOST, Alarms.pathSubject(name, path), "");
        node.addPaths(
            PathStatus.newBuilder()
                .setName(path)
                .setUp(answers && !state.alarms().containsKey(lost)));
      }
    }
    return node.build();
  }

  private static NodeState stateOf(Member member) {
    if (member.getAwaited()) {
      return NodeState.NODE_STATE_AWAITED;
    }
    if (member.getSuspect()) {
      return NodeState.NODE_STATE_SUSPECT;
    }
    return switch (member.getPhase()) {
      case PHASE_ONLINE ->
          member.getRemoving() ? NodeState.NODE_STATE_LEAVING : NodeState.NODE_STATE_ONLINE;
      case PHASE_JOINING -> NodeState.NODE_STATE_JOINING;
      case PHASE_FOUNDER -> NodeState.NODE_STATE_AWAITED;
      case PHASE_LEAVING -> NodeState.NODE_STATE_LEAVING;
      case PHASE_RESTARTING -> NodeState.NODE_STATE_RESTARTING;
      case PHASE_FENCING ->
          member.getFence().getFailed()
              ? NodeState.NODE_STATE_FENCE_FAILED
              : NodeState.NODE_STATE_FENCING;
      case PHASE_FENCED -> NodeState.NODE_STATE_FENCED;
      case PHASE_OFFLINE -> NodeState.NODE_STATE_OFFLINE;
      case PHASE_ISOLATED -> NodeState.NODE_STATE_ISOLATED;
      case UNRECOGNIZED -> NodeState.NODE_STATE_UNSPECIFIED;
    };
  }
}

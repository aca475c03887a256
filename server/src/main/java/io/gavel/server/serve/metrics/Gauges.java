package io.gavel.server.serve.metrics;

import io.gavel.linux.FileSystemRoom;
import io.gavel.server.core.protocol.LocalView;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.view.EnumWords;
import io.gavel.v1.Alarm;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.FenceDeviceStatus;
import io.gavel.v1.FencePlugStatus;
import io.gavel.v1.InstanceRole;
import io.gavel.v1.InstanceStatus;
import io.gavel.v1.NodeState;
import io.gavel.v1.NodeStatus;
import io.gavel.v1.PathStatus;
import io.gavel.v1.Quorum;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import io.gavel.v1.Severity;
import io.prometheus.metrics.model.snapshots.GaugeSnapshot;
import io.prometheus.metrics.model.snapshots.GaugeSnapshot.GaugeDataPointSnapshot;
import io.prometheus.metrics.model.snapshots.Labels;
import io.prometheus.metrics.model.snapshots.MetricSnapshot;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** The gauges of one scrape. None outlives it, so what leaves the cluster leaves the metrics. */
final class Gauges {
  private final Map<String, GaugeSnapshot.Builder> families = new LinkedHashMap<>();

  Gauges(ClusterStatus status, LocalView local, RaftView raft, long committed, long applied) {
    Quorum quorum = status.getQuorum();
    boolean manages = raft.leading() && status.getManager().equals(status.getServedBy());
    flag("healthy", "Whether this daemon and its replica work", local.healthy());
    boolean drained =
        status.getNodesList().stream()
            .anyMatch(node -> node.getDrained() && node.getName().equals(status.getServedBy()));
    flag(
        "in_service",
        "Whether this node is admitted, quorate and not drained",
        local.serving() && !drained);
    flag("manager", "Whether this node is the manager", manages);
    flag("quorate", "Whether this node has quorum", quorum.getQuorate());
    add("quorum_votes", "Votes of the nodes that are up", quorum.getVotes());
    add("quorum_votes_needed", "Votes that make a quorum", quorum.getNeeded());
    add("quorum_votes_configured", "Votes of all nodes", quorum.getTotal());
    add("raft_term", "The Raft term", raft.term());
    add("raft_commit_index", "The last entry known to be committed", committed);
    add("raft_applied_index", "The last entry applied", applied);
    add(
        "raft_lag_entries",
        "Entries committed and not yet applied",
        Math.max(0, committed - applied));
    for (io.gavel.v1.ClusterState state : named(io.gavel.v1.ClusterState.values())) {
      boolean current = status.getState() == state;
      flag("cluster_state", "1 for the cluster's state", current, "state", EnumWords.of(state));
    }
    // A node's last view would contradict the others, so without quorum it speaks only of itself.
    alarms(quorum.getQuorate() ? status.getAlarmsList() : local.alarms());
    if (quorum.getQuorate()) {
      nodes(status.getNodesList());
      resources(status.getResourcesList());
      status.getFenceDevicesList().forEach(this::device);
    }
  }

  /** An API enum's values, without the two that protobuf adds. */
  static <E extends Enum<E>> List<E> named(E[] values) {
    return List.of(values).subList(1, values.length - 1);
  }

  List<MetricSnapshot> all() {
    return families.values().stream().<MetricSnapshot>map(GaugeSnapshot.Builder::build).toList();
  }

  void disk(FileSystemRoom room) {
    add("disk_size_bytes", "The size of the disk that holds the node's data", room.bytes());
    add("disk_free_bytes", "The space that is free on it", room.freeBytes());
    if (room.inodes() > 0) {
      add("disk_free_inodes", "The inodes that are free on it", room.freeInodes());
    }
  }

  private void nodes(List<NodeStatus> nodes) {
    for (NodeState state : named(NodeState.values())) {
      long count = nodes.stream().filter(node -> node.getState() == state).count();
      add("nodes", "Nodes in each state", count, "state", EnumWords.of(state));
    }
    for (NodeStatus node : nodes) {
      String name = node.getName();
      add(
          "node_state",
          "1 for a node's state",
          1,
          "node",
          name,
          "state",
          EnumWords.of(node.getState()));
      add("node_votes", "A node's votes", node.getVotes(), "node", name);
      flag("node_drained", "Whether a node is drained", node.getDrained(), "node", name);
      if (!node.getVersion().isEmpty()) {
        add("node_info", "1 for a node's version", 1, "node", name, "version", node.getVersion());
      }
      for (PathStatus path : node.getPathsList()) {
        String help = "Whether a path between the manager and a node works";
        flag("path_up", help, path.getUp(), "node", name, "path", path.getName());
      }
    }
  }

  private void resources(List<ResourceStatus> resources) {
    for (ResourceState state : named(ResourceState.values())) {
      long count = resources.stream().filter(resource -> resource.getState() == state).count();
      add("resources", "Resources in each state", count, "state", EnumWords.of(state));
    }
    for (ResourceStatus resource : resources) {
      String name = resource.getName();
      String[] labels = {
        "resource", name, "state", EnumWords.of(resource.getState()), "owner", resource.getOwner()
      };
      add("resource_state", "1 for a resource's state and owner", 1, labels);
      add("resource_token", "The token of the latest grant", resource.getToken(), "resource", name);
      add(
          "resource_restarts",
          "Restarts under that token",
          resource.getRestarts(),
          "resource",
          name);
      flag(
          "resource_unmanaged",
          "Whether a resource is unmanaged",
          resource.getUnmanaged(),
          "resource",
          name);
      resource.getInstancesList().forEach(instance -> instance(name, instance));
    }
  }

  private void instance(String resource, InstanceStatus instance) {
    String node = instance.getNode();
    String[] labels = {"resource", resource, "node", node};
    String role =
        instance.getRole() == InstanceRole.INSTANCE_ROLE_UNSPECIFIED
            ? ""
            : EnumWords.of(instance.getRole());
    String[] ofState = {
      "resource", resource, "node", node, "state", EnumWords.of(instance.getState()), "role", role
    };
    add("instance_state", "1 for an instance's state and role", 1, ofState);
    add("instance_restarts", "Restarts of an instance", instance.getRestarts(), labels);
    if (instance.hasScore()) {
      add("instance_score", "An instance's fitness to be promoted", instance.getScore(), labels);
    }
  }

  private void device(FenceDeviceStatus device) {
    String[] labels = {"device", device.getName(), "type", device.getType()};
    flag("fence_device_checked", "Whether a fence device was checked", device.getChecked(), labels);
    if (device.getChecked()) {
      flag("fence_device_healthy", "Whether it passed its last check", device.getHealthy(), labels);
    }
    for (FencePlugStatus plug : device.getPlugsList()) {
      if (plug.getChecked()) {
        String[] ofPlug = {"device", device.getName(), "node", plug.getNode()};
        flag(
            "fence_plug_healthy",
            "Whether a node's plug passed its last check",
            plug.getHealthy(),
            ofPlug);
      }
    }
  }

  private void alarms(List<Alarm> alarms) {
    for (Severity severity : named(Severity.values())) {
      long count = alarms.stream().filter(alarm -> alarm.getSeverity() == severity).count();
      add("alarms", "Active alarms of each severity", count, "severity", EnumWords.of(severity));
    }
    // Kinds from a later release all look the same here, and a series must not be repeated.
    alarms.stream()
        .map(
            alarm ->
                List.of(
                    "kind", EnumWords.of(alarm.getKind()),
                    "subject", alarm.getSubject(),
                    "severity", EnumWords.of(alarm.getSeverity()),
                    "reporter", alarm.getReporter()))
        .distinct()
        .forEach(labels -> add("alarm", "1 for an active alarm", 1, labels.toArray(String[]::new)));
  }

  private void flag(String name, String help, boolean value, String... labels) {
    add(name, help, value ? 1 : 0, labels);
  }

  private void add(String name, String help, long value, String... labels) {
    families
        .computeIfAbsent(name, unused -> GaugeSnapshot.builder().name("gavel_" + name).help(help))
        .dataPoint(
            GaugeDataPointSnapshot.builder()
                .labels(Labels.of(labels))
                .value((double) value)
                .build());
  }
}

package io.gavel.cli.command;

import io.gavel.v1.ClusterState;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.NodeStatus;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;

/**
 * What a {@link Goal} is judged by.
 *
 * @param events the latest since the change was committed
 */
record Sight(ClusterStatus before, ClusterStatus now, List<Event> events) {
  static Optional<NodeStatus> node(ClusterStatus status, String name) {
    return status.getNodesList().stream().filter(node -> node.getName().equals(name)).findFirst();
  }

  static Map<String, ResourceStatus> resources(ClusterStatus status) {
    return status.getResourcesList().stream()
        .collect(Collectors.toMap(ResourceStatus::getName, resource -> resource));
  }

  NodeStatus node(String name) {
    return node(now, name).orElseThrow(() -> new Failure(name + " has been removed meanwhile"));
  }

  ResourceStatus resource(String name) {
    return now.getResourcesList().stream()
        .filter(resource -> resource.getName().equals(name))
        .findFirst()
        .orElseThrow(() -> new Failure(name + " has been removed meanwhile"));
  }

  /** The resources whose state or token is not what it was. The others are not the change's. */
  List<ResourceStatus> touched() {
    Map<String, ResourceStatus> old = resources(before);
    return now.getResourcesList().stream()
        .filter(
            resource -> {
              ResourceStatus was = old.get(resource.getName());
              return was == null
                  || was.getState() != resource.getState()
                  || was.getToken() != resource.getToken();
            })
        .toList();
  }

  List<ResourceStatus> touchedAndStuck() {
    return touched().stream()
        .filter(
            resource ->
                resource.getState() == ResourceState.RESOURCE_STATE_DOWN
                    || resource.getState() == ResourceState.RESOURCE_STATE_BLOCKED)
        .toList();
  }

  boolean active() {
    return now.getState() == ClusterState.CLUSTER_STATE_ACTIVE;
  }

  boolean happened(EventKind kind, String node) {
    return events.stream()
        .anyMatch(event -> event.getKind() == kind && event.getNode().equals(node));
  }
}

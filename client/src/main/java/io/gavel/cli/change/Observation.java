package io.gavel.cli.change;

import io.gavel.cli.invocation.CommandFailure;
import io.gavel.v1.ClusterState;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.InstanceStatus;
import io.gavel.v1.NodeState;
import io.gavel.v1.NodeStatus;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;

/**
 * What a {@link ExpectedEffect} is judged by.
 *
 * @param events the latest since the change was committed
 */
public record Observation(ClusterStatus before, ClusterStatus now, List<Event> events) {
  public static Optional<NodeStatus> node(ClusterStatus status, String name) {
    return status.getNodesList().stream().filter(node -> node.getName().equals(name)).findFirst();
  }

  public static Map<String, ResourceStatus> resources(ClusterStatus status) {
    return status.getResourcesList().stream()
        .collect(Collectors.toMap(ResourceStatus::getName, resource -> resource));
  }

  public NodeStatus node(String name) {
    return node(now, name)
        .orElseThrow(() -> new CommandFailure(name + " has been removed meanwhile"));
  }

  public ResourceStatus resource(String name) {
    return now.getResourcesList().stream()
        .filter(resource -> resource.getName().equals(name))
        .findFirst()
        .orElseThrow(() -> new CommandFailure(name + " has been removed meanwhile"));
  }

  /** The resources that are not as they were. The others are not the change's. */
  List<ResourceStatus> touched() {
    Map<String, ResourceStatus> old = resources(before);
    return now.getResourcesList().stream()
        .filter(
            resource -> {
              ResourceStatus was = old.get(resource.getName());
              return was == null
                  || was.getState() != resource.getState()
                  || was.getToken() != resource.getToken()
                  || was.getUnmanaged() != resource.getUnmanaged()
                  || !was.getStep().equals(resource.getStep())
                  || !instanceStates(was).equals(instanceStates(resource));
            })
        .toList();
  }

  /** What to say of each instance that has got stuck since, in a resource that runs without it. */
  List<String> newlyStuckInstances() {
    Map<String, ResourceStatus> old = resources(before);
    List<String> stuck = new ArrayList<>();
    for (ResourceStatus resource : touched()) {
      Map<String, ResourceState> were =
          instanceStates(old.getOrDefault(resource.getName(), ResourceStatus.getDefaultInstance()));
      for (InstanceStatus instance : resource.getInstancesList()) {
        if (!stuck(resource.getState())
            && stuck(instance.getState())
            && instance.getState() != were.get(instance.getNode())) {
          stuck.add(CommonEffects.describe(resource, instance));
        }
      }
    }
    return stuck;
  }

  public static boolean stuck(ResourceState state) {
    return state == ResourceState.RESOURCE_STATE_DOWN
        || state == ResourceState.RESOURCE_STATE_BLOCKED;
  }

  boolean online(String name) {
    return node(now, name)
        .filter(node -> node.getState() == NodeState.NODE_STATE_ONLINE)
        .isPresent();
  }

  private static Map<String, ResourceState> instanceStates(ResourceStatus resource) {
    return resource.getInstancesList().stream()
        .collect(Collectors.toMap(InstanceStatus::getNode, InstanceStatus::getState));
  }

  public List<ResourceStatus> touchedAndStuck() {
    return touched().stream().filter(resource -> stuck(resource.getState())).toList();
  }

  public boolean active() {
    return now.getState() == ClusterState.CLUSTER_STATE_ACTIVE;
  }

  public boolean happened(EventKind kind, String node) {
    return events.stream()
        .anyMatch(event -> event.getKind() == kind && event.getNode().equals(node));
  }
}

package io.gavel.client;

import io.gavel.v1.ClusterStatus;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.NodeState;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import io.grpc.Status;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.Supplier;

/** Turns events into notices for one application. */
final class Registration {
  private static final Set<NodeState> FAILED =
      Set.of(NodeState.NODE_STATE_FENCING, NodeState.NODE_STATE_FENCE_FAILED);

  private final String node;
  private final Set<String> resources;
  private final Supplier<ClusterStatus> status;
  private final Map<String, Long> tokens = new TreeMap<>();
  private Set<String> unconfigured = Set.of();

  Registration(String node, Set<String> resources, Supplier<ClusterStatus> status) {
    this.node = node;
    this.resources = Set.copyOf(resources);
    this.status = status;
  }

  /**
   * How things stand at the start.
   *
   * @param history recent events, which tell whether a standing grant came of a failure
   */
  List<Notice> begin(ClusterStatus now, List<Event> history) {
    NodeState state =
        now.getNodesList().stream()
            .filter(each -> each.getName().equals(node))
            .findAny()
            .orElseThrow(
                () ->
                    new GavelException(
                        Status.Code.NOT_FOUND, "cluster " + now.getName() + " has no node " + node))
            .getState();
    List<Notice> notices = new ArrayList<>(reconfigured(now));
    for (ResourceStatus resource : now.getResourcesList()) {
      if (resources.contains(resource.getName())
          && resource.getOwner().equals(node)
          && resource.getState() != ResourceState.RESOURCE_STATE_STOPPING
          && resource.getState() != ResourceState.RESOURCE_STATE_BLOCKED
          && !FAILED.contains(state)) {
        Optional<String> failed =
            history.stream()
                .filter(event -> event.getKind() == EventKind.EVENT_KIND_RESOURCE_GRANTED)
                .filter(event -> event.getResource().equals(resource.getName()))
                .filter(event -> event.getToken() == resource.getToken())
                .findAny()
                .flatMap(Registration::failedNode);
        notices.add(
            grant(resource.getName(), resource.getToken(), resource.getDisksList(), failed));
      }
    }
    return notices;
  }

  List<Notice> notices(Event event) {
    List<Notice> notices = new ArrayList<>();
    boolean here = event.getNode().equals(node);
    String resource = event.getResource();
    switch (event.getKind()) {
      case EVENT_KIND_CONFIG_CHANGED -> notices.addAll(reconfigured(status.get()));
      case EVENT_KIND_NODE_FENCED -> {
        if (here) {
          notices.addAll(endAll());
        }
        notices.add(new Notice.NodeFenced(event.getNode()));
        unconfigured.forEach(
            name -> notices.add(new Notice.NotConfigured(name, Optional.of(event.getNode()))));
      }
      case EVENT_KIND_NODE_FAILED, EVENT_KIND_NODE_LEFT, EVENT_KIND_NODE_ISOLATED -> {
        if (here) {
          notices.addAll(endAll());
        }
      }
      case EVENT_KIND_RESOURCE_GRANTED -> {
        notices.addAll(end(resource));
        if (here && resources.contains(resource)) {
          notices.add(grant(resource, event.getToken(), event.getDisksList(), failedNode(event)));
        }
      }
      case EVENT_KIND_RESOURCE_STOPPING, EVENT_KIND_RESOURCE_STOPPED, EVENT_KIND_RESOURCE_FAILED ->
          notices.addAll(end(resource));
      case EVENT_KIND_FAILOVER_NOT_CONFIGURED -> {
        if (resources.contains(resource)) {
          String failed = failedNode(event).orElse(event.getNode());
          notices.add(new Notice.NotConfigured(resource, Optional.of(failed)));
        }
      }
      default -> {}
    }
    return notices;
  }

  private List<Notice> reconfigured(ClusterStatus now) {
    Set<String> before = unconfigured;
    unconfigured = new TreeSet<>(resources);
    now.getResourcesList().forEach(resource -> unconfigured.remove(resource.getName()));
    return unconfigured.stream()
        .filter(name -> !before.contains(name))
        .<Notice>map(name -> new Notice.NotConfigured(name, Optional.empty()))
        .toList();
  }

  private Notice grant(String resource, long token, List<String> disks, Optional<String> failed) {
    tokens.put(resource, token);
    return new Notice.Granted(resource, token, disks, failed);
  }

  private List<Notice> end(String resource) {
    Long token = tokens.remove(resource);
    return token == null ? List.of() : List.of(new Notice.Ended(resource, token));
  }

  private List<Notice> endAll() {
    return List.copyOf(tokens.keySet()).stream().flatMap(name -> end(name).stream()).toList();
  }

  private static Optional<String> failedNode(Event event) {
    return Optional.of(event.getFailedNode()).filter(name -> !name.isEmpty());
  }
}

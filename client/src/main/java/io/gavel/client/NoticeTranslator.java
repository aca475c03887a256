package io.gavel.client;

import io.gavel.v1.ClusterStatus;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.InstanceStatus;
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
final class NoticeTranslator {
  private final String node;
  private final Set<String> resources;
  private final Supplier<ClusterStatus> status;
  private final Map<String, Notice.Granted> grants = new TreeMap<>();
  // Stopped by policy and still owned, so they may start again under the same token.
  private final Map<String, Notice.Granted> halted = new TreeMap<>();
  private final Set<String> instances = new TreeSet<>();
  private Set<String> unconfigured = Set.of();

  NoticeTranslator(String node, Set<String> resources, Supplier<ClusterStatus> status) {
    this.node = node;
    this.resources = Set.copyOf(resources);
    this.status = status;
  }

  /**
   * How things stand at the start.
   *
   * @param recent the latest events, which tell whether a standing grant came of a failure
   */
  List<Notice> begin(ClusterStatus now, Supplier<List<Event>> recent) {
    if (now.getNodesList().stream().noneMatch(each -> each.getName().equals(node))) {
      throw new GavelException(
          Status.Code.NOT_FOUND, "cluster " + now.getName() + " has no node named " + node);
    }
    List<Notice> notices = new ArrayList<>(reconfigured(now));
    for (ResourceStatus resource : now.getResourcesList()) {
      for (InstanceStatus instance : resource.getInstancesList()) {
        if (instance.getState() == ResourceState.RESOURCE_STATE_RUNNING) {
          notices.addAll(instanceStarted(resource.getName(), instance.getNode()));
        }
      }
    }
    List<ResourceStatus> owned =
        now.getResourcesList().stream()
            .filter(each -> resources.contains(each.getName()) && each.getOwner().equals(node))
            .filter(each -> each.getState() != ResourceState.RESOURCE_STATE_STOPPING)
            .toList();
    List<Event> history = owned.isEmpty() ? List.of() : recent.get();
    for (ResourceStatus resource : owned) {
      String name = resource.getName();
      Optional<String> failed =
          history.stream()
              .filter(event -> event.getKind() == EventKind.EVENT_KIND_RESOURCE_GRANTED)
              .filter(event -> event.getToken() == resource.getToken())
              .findAny()
              .flatMap(NoticeTranslator::failedNode);
      Notice.Granted grant =
          new Notice.Granted(name, resource.getToken(), resource.getDisksList(), failed);
      if (resource.getState() == ResourceState.RESOURCE_STATE_PENDING) {
        halted.put(name, grant);
      } else {
        notices.add(standing(grant));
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
      case EVENT_KIND_NODE_ISOLATED -> {
        if (here) {
          notices.addAll(endAll());
        }
      }
      case EVENT_KIND_RESOURCE_GRANTED -> {
        notices.addAll(end(resource));
        if (here && resources.contains(resource)) {
          notices.add(
              standing(
                  new Notice.Granted(
                      resource, event.getToken(), event.getDisksList(), failedNode(event))));
        }
      }
      case EVENT_KIND_INSTANCE_STARTED ->
          notices.addAll(instanceStarted(resource, event.getNode()));
      case EVENT_KIND_INSTANCE_STOPPING,
          EVENT_KIND_INSTANCE_STOPPED,
          EVENT_KIND_INSTANCE_FAILED -> {
        if (here && instances.remove(resource)) {
          notices.add(new Notice.InstanceEnded(resource));
        }
      }
      case EVENT_KIND_RESOURCE_STOPPING,
          EVENT_KIND_RESOURCE_MIGRATING,
          EVENT_KIND_RESOURCE_FAILED ->
          notices.addAll(end(resource));
      case EVENT_KIND_RESOURCE_STOPPED -> {
        Optional.ofNullable(grants.get(resource)).ifPresent(grant -> halted.put(resource, grant));
        notices.addAll(end(resource));
      }
      case EVENT_KIND_RESOURCE_STARTED -> {
        Notice.Granted grant = halted.remove(resource);
        if (grant != null && grant.token() == event.getToken()) {
          notices.add(standing(grant));
        }
      }
      case EVENT_KIND_FAILOVER_NOT_CONFIGURED -> {
        if (resources.contains(resource)) {
          notices.add(new Notice.NotConfigured(resource, Optional.of(event.getNode())));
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

  private Notice standing(Notice.Granted grant) {
    grants.put(grant.resource(), grant);
    return grant;
  }

  private List<Notice> end(String resource) {
    Notice.Granted grant = grants.remove(resource);
    return grant == null ? List.of() : List.of(new Notice.Ended(resource, grant.token()));
  }

  private List<Notice> endAll() {
    List<Notice> notices = new ArrayList<>();
    List.copyOf(grants.keySet()).forEach(name -> notices.addAll(end(name)));
    instances.forEach(name -> notices.add(new Notice.InstanceEnded(name)));
    instances.clear();
    return notices;
  }

  private List<Notice> instanceStarted(String resource, String where) {
    return where.equals(node) && resources.contains(resource) && instances.add(resource)
        ? List.of(new Notice.InstanceStarted(resource))
        : List.of();
  }

  private static Optional<String> failedNode(Event event) {
    return Optional.of(event.getFailedNode()).filter(name -> !name.isEmpty());
  }
}

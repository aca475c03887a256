package io.gavel.server.core.placement;

import io.gavel.config.Defaults;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.ClusterStopRules;
import io.gavel.v1.ResourceConfig;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** A resource during one planning, linked to those that its rules name. */
final class PlannedResource {
  final Resource resource;
  final ResourceConfig config;
  final String name;
  final int load;

  /** Those that it is {@code after}, and its anchor. */
  final List<PlannedResource> needs = new ArrayList<>(0);

  final List<PlannedResource> after = new ArrayList<>(0);
  final List<PlannedResource> neededBy = new ArrayList<>(0);
  final List<PlannedResource> rivals = new ArrayList<>(0);

  /** The one that it runs {@code with}. */
  @Nullable PlannedResource anchor;

  /** Its own, or that of the most important resource that needs it. */
  int priority;

  /** Why it is not to run at all, or null. */
  @Nullable String unwanted;

  /** The node that owns it, or that this planning has granted it to. */
  @Nullable PlannedNode now;

  /** The node on which it will be once all that is under way has ended. */
  @Nullable PlannedNode later;

  /** It is to leave its owner. */
  boolean leaving;

  PlannedResource(Resource resource) {
    this.resource = resource;
    this.config = resource.getConfig();
    this.name = config.getName();
    this.load = Defaults.load(config);
    this.priority = config.getPriority();
    this.leaving = resource.getRecalled();
  }

  boolean running() {
    return !leaving && resource.getProgress() == Progress.PROGRESS_RUNNING;
  }

  /** It and all that must share its node. */
  List<PlannedResource> group() {
    List<PlannedResource> group = new ArrayList<>(List.of(this));
    for (int i = 0; i < group.size(); i++) {
      PlannedResource leader = group.get(i);
      for (PlannedResource follower : leader.neededBy) {
        if (follower.anchor == leader && follower.unwanted == null) {
          group.add(follower);
        }
      }
    }
    return group;
  }

  /** Links the resources, most important first and each behind all that it needs. */
  static List<PlannedResource> inOrder(Collection<Resource> resources, boolean clusterStopped) {
    Map<String, PlannedResource> byName = new LinkedHashMap<>();
    resources.forEach(
        resource -> byName.put(resource.getConfig().getName(), new PlannedResource(resource)));
    byName.values().forEach(planned -> planned.link(byName));

    List<PlannedResource> order = new ArrayList<>(byName.size());
    Map<PlannedResource, Integer> met = new HashMap<>();
    byName.values().stream().filter(planned -> planned.needs.isEmpty()).forEach(order::add);
    for (int i = 0; i < order.size(); i++) {
      PlannedResource planned = order.get(i);
      planned.decideIfWanted(clusterStopped);
      for (PlannedResource next : planned.neededBy) {
        if (met.merge(next, 1, Integer::sum) == next.needs.size()) {
          order.add(next);
        }
      }
    }
    for (int i = order.size() - 1; i >= 0; i--) {
      PlannedResource planned = order.get(i);
      if (planned.unwanted == null) {
        planned.needs.forEach(
            needed -> needed.priority = Math.max(needed.priority, planned.priority));
      }
    }
    // Stable, and nothing outranks what it needs, so the order above survives.
    order.sort(Comparator.comparingInt((PlannedResource planned) -> planned.priority).reversed());
    return order;
  }

  private void link(Map<String, PlannedResource> byName) {
    for (String other : config.getAfterList()) {
      Optional.ofNullable(byName.get(other)).ifPresent(after::add);
    }
    anchor = config.getWithCount() == 0 ? null : byName.get(config.getWith(0));
    needs.addAll(after);
    if (anchor != null && !needs.contains(anchor)) {
      needs.add(anchor);
    }
    needs.forEach(needed -> needed.neededBy.add(this));
    for (String other : config.getApartFromList()) {
      PlannedResource rival = byName.get(other);
      if (rival != null) {
        rivals.add(rival);
        rival.rivals.add(this);
      }
    }
  }

  private void decideIfWanted(boolean clusterStopped) {
    if (resource.getRemoved()) {
      unwanted = "removed from the configuration";
    } else if (resource.getStopped()) {
      unwanted = "stopped by an operator";
    } else if (clusterStopped) {
      unwanted = ClusterStopRules.STOPPED;
    } else {
      needs.stream()
          .filter(needed -> needed.unwanted != null)
          .findFirst()
          .ifPresent(needed -> unwanted = "it needs " + needed.name + ", which is stopped");
    }
  }
}

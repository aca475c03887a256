package io.gavel.server.core.placement;

import io.gavel.config.Defaults;
import io.gavel.config.InstanceSettings;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.ClusterStopRules;
import io.gavel.server.core.state.Grants;
import io.gavel.v1.ResourceConfig;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** A resource during one planning, linked to those that its rules name. */
final class PlannedResource {
  final Resource resource;
  final ResourceConfig config;
  final String name;

  /** What its owner has to carry. With instances that is nothing, since each carries its own. */
  final int load;

  /** Null unless it has instances, or still has some to stop. */
  final @Nullable PlannedInstances instances;

  /** Those that it is {@code after} or {@code with}. */
  final List<PlannedResource> needs = new ArrayList<>(0);

  final List<PlannedResource> after = new ArrayList<>(0);

  /** Those that it needs an instance of, on whichever node it runs. */
  final List<PlannedResource> beside = new ArrayList<>(0);

  final List<PlannedResource> friends = new ArrayList<>(0);
  final List<PlannedResource> foes = new ArrayList<>(0);
  final List<PlannedResource> ratherAfter = new ArrayList<>(0);
  final List<PlannedResource> neededBy = new ArrayList<>(0);
  final List<PlannedResource> rivals = new ArrayList<>(0);

  /** The one whose owner it runs {@code with}. */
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

  /** Only its {@code prefer-after} can still keep it from being granted in this planning. */
  boolean grantable;

  private @Nullable Boolean starting;

  PlannedResource(Resource resource) {
    this.resource = resource;
    this.config = resource.getConfig();
    this.name = config.getName();
    this.load = InstanceSettings.hasInstances(config) ? 0 : Defaults.load(config);
    boolean shared =
        InstanceSettings.hasInstances(config)
            || resource.hasPlan()
            || (resource.getSharesCount() > 0
                && resource.getSharesMap().values().stream().anyMatch(Grants::isInstance));
    this.instances = shared ? new PlannedInstances(resource.getPlan()) : null;
    this.priority = config.getPriority();
    this.leaving = resource.getRecalled();
  }

  boolean running() {
    return !leaving && resource.getProgress() == Progress.PROGRESS_RUNNING;
  }

  /** Whether it is on its way to running, and held up by nothing but what is on its way too. */
  boolean starting() {
    if (starting == null) {
      boolean underWay =
          now == null
              ? grantable || (later != null && needs.stream().anyMatch(PlannedResource::starting))
              : !leaving && resource.getProgress() == Progress.PROGRESS_STARTING;
      boolean planned =
          resource.hasPlan()
              && !running()
              && (later != null || (instances != null && instances.comingUp()));
      starting = unwanted == null && !resource.getUnmanaged() && (underWay || planned);
    }
    return starting;
  }

  /** Whether the node is to have it: as its owner or, if it has none, with an instance. */
  boolean headedFor(PlannedNode host) {
    return (instances != null && !config.getPromote()) ? instances.staysOn(host) : later == host;
  }

  boolean displaceable() {
    return instances == null && !resource.getUnmanaged();
  }

  /** Whether no node but that one holds anything of it. */
  boolean onlyOn(@Nullable PlannedNode host) {
    return (now == null || now == host)
        && (instances == null || instances.shares.keySet().stream().allMatch(each -> each == host));
  }

  /** A node orders its own stops. Those on other nodes have to be waited for. */
  boolean neededElsewhere() {
    return now != null
        && neededBy.stream().anyMatch(other -> !other.beside.contains(this) && !other.onlyOn(now));
  }

  /** One that it restarts with, and that has started since that revision. */
  Optional<PlannedResource> restartedSince(long revision) {
    return after.stream()
        .filter(other -> config.getRestartWithList().contains(other.name))
        .filter(other -> other.running() && other.resource.getRunningSince() > revision)
        .findFirst();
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
    for (PlannedResource other : named(config.getAfterList(), byName)) {
      (InstanceSettings.followsOwner(config, other.config) ? after : beside).add(other);
      needs.add(other);
    }
    for (PlannedResource other : named(config.getWithList(), byName)) {
      if (InstanceSettings.followsOwner(config, other.config)) {
        anchor = other;
      } else {
        beside.add(other);
      }
      if (!needs.contains(other)) {
        needs.add(other);
      }
    }
    for (PlannedResource other : named(config.getPreferWithList(), byName)) {
      friends.add(other);
      other.friends.add(this);
    }
    for (PlannedResource other : named(config.getPreferApartFromList(), byName)) {
      foes.add(other);
      other.foes.add(this);
    }
    ratherAfter.addAll(named(config.getPreferAfterList(), byName));
    needs.forEach(needed -> needed.neededBy.add(this));
    for (String other : config.getApartFromList()) {
      PlannedResource rival = byName.get(other);
      if (rival != null) {
        rivals.add(rival);
        rival.rivals.add(this);
      }
    }
  }

  private static List<PlannedResource> named(
      List<String> names, Map<String, PlannedResource> byName) {
    return names.isEmpty()
        ? List.of()
        : names.stream().map(byName::get).filter(Objects::nonNull).toList();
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

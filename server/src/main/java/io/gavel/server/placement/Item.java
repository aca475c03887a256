package io.gavel.server.placement;

import io.gavel.config.Defaults;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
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
final class Item {
  final Resource resource;
  final ResourceConfig config;
  final String name;
  final int load;

  /** Those that it is {@code after}, and its anchor. */
  final List<Item> needs = new ArrayList<>(0);

  final List<Item> after = new ArrayList<>(0);
  final List<Item> neededBy = new ArrayList<>(0);
  final List<Item> rivals = new ArrayList<>(0);

  /** The one that it runs {@code with}. */
  @Nullable Item anchor;

  /** Its own, or that of the most important resource that needs it. */
  int priority;

  /** Why it is not to run at all, or null. */
  @Nullable String unwanted;

  /** The node that owns it, or that this planning has granted it to. */
  @Nullable Seat now;

  /** The node on which it will be once all that is under way has ended. */
  @Nullable Seat later;

  /** It is to leave its owner. */
  boolean leaving;

  Item(Resource resource) {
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
  List<Item> group() {
    List<Item> group = new ArrayList<>(List.of(this));
    for (int i = 0; i < group.size(); i++) {
      Item leader = group.get(i);
      for (Item follower : leader.neededBy) {
        if (follower.anchor == leader && follower.unwanted == null) {
          group.add(follower);
        }
      }
    }
    return group;
  }

  /** Links the resources, most important first and each behind all that it needs. */
  static List<Item> inOrder(Collection<Resource> resources) {
    Map<String, Item> byName = new LinkedHashMap<>();
    resources.forEach(resource -> byName.put(resource.getConfig().getName(), new Item(resource)));
    byName.values().forEach(item -> item.link(byName));

    List<Item> order = new ArrayList<>(byName.size());
    Map<Item, Integer> met = new HashMap<>();
    byName.values().stream().filter(item -> item.needs.isEmpty()).forEach(order::add);
    for (int i = 0; i < order.size(); i++) {
      Item item = order.get(i);
      item.decideIfWanted();
      for (Item next : item.neededBy) {
        if (met.merge(next, 1, Integer::sum) == next.needs.size()) {
          order.add(next);
        }
      }
    }
    for (int i = order.size() - 1; i >= 0; i--) {
      Item item = order.get(i);
      if (item.unwanted == null) {
        item.needs.forEach(needed -> needed.priority = Math.max(needed.priority, item.priority));
      }
    }
    // Stable, and nothing outranks what it needs, so the order above survives.
    order.sort(Comparator.comparingInt((Item item) -> item.priority).reversed());
    return order;
  }

  private void link(Map<String, Item> byName) {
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
      Item rival = byName.get(other);
      if (rival != null) {
        rivals.add(rival);
        rival.rivals.add(this);
      }
    }
  }

  private void decideIfWanted() {
    if (resource.getRemoved()) {
      unwanted = "removed from the configuration";
    } else if (resource.getStopped()) {
      unwanted = "stopped by an operator";
    } else {
      needs.stream()
          .filter(needed -> needed.unwanted != null)
          .findFirst()
          .ifPresent(needed -> unwanted = "it needs " + needed.name + ", which is stopped");
    }
  }
}

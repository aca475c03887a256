package io.gavel.server.placement;

import io.gavel.server.state.ClusterState;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Chooses a node for one resource. */
final class Seating {
  /** A node, and why it was chosen. */
  record Choice(Seat seat, String reason) {}

  private static final int MAX_NODES_IN_REASON = 8;

  private final SortedMap<String, Seat> seats = new TreeMap<>();
  private final List<Seat> byName;

  Seating(ClusterState state) {
    state
        .members()
        .forEach((name, member) -> seats.put(name, new Seat(member, state.index().node(name))));
    byName = List.copyOf(seats.values());
  }

  @Nullable Seat get(String node) {
    return seats.get(node);
  }

  List<Seat> all() {
    return byName;
  }

  /**
   * The best node that can take it as things will stand; one with room for its group if any has.
   */
  Optional<Choice> choose(Item item) {
    List<Item> group = item.group();
    Seat asked = seats.get(item.resource.getNextOwner());
    if (item.anchor == null && asked != null && asked.refuses(item) == null) {
      return Optional.of(new Choice(asked, item.resource.getNextReason()));
    }
    Optional<Choice> choice = best(item, seat -> seat.takesAll(group));
    return choice.isPresent() || group.size() == 1
        ? choice
        : best(item, seat -> seat.refuses(item) == null);
  }

  /** The first preferred node that passes, else the least loaded, else the lowest name. */
  Optional<Choice> best(Item item, Predicate<Seat> passes) {
    Item anchor = item.anchor;
    if (anchor != null) {
      return Optional.ofNullable(anchor.later)
          .filter(passes)
          .map(seat -> new Choice(seat, "it runs with " + anchor.name));
    }
    for (String node : item.config.getPreferList()) {
      Seat seat = seats.get(node);
      if (seat != null && passes.test(seat)) {
        return Optional.of(new Choice(seat, "first preferred node online"));
      }
    }
    Seat least = null;
    for (Seat seat : byName) {
      if ((least == null || seat.load() < least.load()) && passes.test(seat)) {
        least = seat;
      }
    }
    return Optional.ofNullable(least).map(seat -> new Choice(seat, "least loaded eligible node"));
  }

  /** Of the nodes where it would fit if others left, the best that costs the least important. */
  Optional<Choice> byDisplacing(Item item) {
    Map<Seat, Integer> costs = new HashMap<>();
    for (Seat seat : byName) {
      if (item.anchor == null || item.anchor.later == seat) {
        displaced(item, seat)
            .ifPresent(
                victims ->
                    costs.put(
                        seat,
                        victims.stream()
                            .mapToInt(victim -> victim.priority)
                            .max()
                            .orElse(Integer.MIN_VALUE)));
      }
    }
    return costs.values().stream()
        .min(Comparator.naturalOrder())
        .flatMap(least -> best(item, seat -> least.equals(costs.get(seat))));
  }

  /** The less important resources that must leave a node for this one, if that would do. */
  static Optional<List<Item>> displaced(Item item, Seat seat) {
    if (seat.bars(item) != null) {
      return Optional.empty();
    }
    List<Item> victims = new ArrayList<>();
    for (Item rival : item.rivals) {
      if (rival.later == seat && !victims.contains(rival)) {
        if (rival.priority >= item.priority) {
          return Optional.empty();
        }
        victims.add(rival);
      }
    }
    long needed = item.load - victims.stream().mapToLong(victim -> victim.load).sum();
    // The list is in order of priority, so this takes the least important first.
    for (int i = seat.owned.size() - 1; i >= 0 && !seat.fitsLater(needed); i--) {
      Item other = seat.owned.get(i);
      if (other.priority >= item.priority) {
        break;
      }
      if (!other.leaving && other.load > 0 && !victims.contains(other)) {
        victims.add(other);
        needed -= other.load;
      }
    }
    return seat.fitsLater(needed) ? Optional.of(victims) : Optional.empty();
  }

  String whyNowhere(Item item) {
    Item anchor = item.anchor;
    if (anchor != null && anchor.later != null) {
      return "it runs with %s on %s: %s"
          .formatted(anchor.name, anchor.later.name, anchor.later.refuses(item));
    }
    Map<String, List<String>> byCause = new LinkedHashMap<>();
    for (Seat seat : byName.subList(0, Math.min(byName.size(), MAX_NODES_IN_REASON))) {
      byCause
          .computeIfAbsent(String.valueOf(seat.refuses(item)), cause -> new ArrayList<>())
          .add(seat.name);
    }
    return "no node can take it: "
        + byCause.entrySet().stream()
            .map(cause -> String.join(", ", cause.getValue()) + ": " + cause.getKey())
            .collect(Collectors.joining("; "))
        + (byName.size() > MAX_NODES_IN_REASON ? "; and others" : "");
  }
}

package io.gavel.server.core.placement;

import io.gavel.server.core.state.ReplicatedState;
import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.LongSummaryStatistics;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Chooses a node for one resource. */
final class NodeChooser {
  /** A node, and why it was chosen. */
  record Choice(PlannedNode host, String reason) {}

  private static final int MAX_NODES_IN_REASON = 8;

  private final Map<String, PlannedNode> hosts = new TreeMap<>();
  private final List<PlannedNode> byName;

  NodeChooser(ReplicatedState state) {
    state.members().forEach((name, member) -> hosts.put(name, new PlannedNode(state, member)));
    byName = List.copyOf(hosts.values());
  }

  @Nullable PlannedNode get(String node) {
    return hosts.get(node);
  }

  List<PlannedNode> all() {
    return byName;
  }

  /**
   * The best node that can take it as things will stand; one with room for its group if any has.
   */
  Optional<Choice> choose(PlannedResource planned) {
    List<PlannedResource> group = planned.group();
    PlannedNode asked = hosts.get(planned.resource.getNextOwner());
    if (planned.anchor == null && asked != null && asked.refuses(planned) == null) {
      return Optional.of(new Choice(asked, planned.resource.getNextReason()));
    }
    Optional<Choice> choice = best(planned, host -> host.takesAll(group));
    return choice.isPresent() || group.size() == 1
        ? choice
        : best(planned, host -> host.refuses(planned) == null);
  }

  /**
   * Of the nodes that pass, those with the highest attribute; of those the first preferred, else
   * the one with the best company, else the least loaded, else the lowest name.
   */
  Optional<Choice> best(PlannedResource planned, Predicate<PlannedNode> passes) {
    PlannedResource anchor = planned.anchor;
    if (anchor != null) {
      return Optional.ofNullable(anchor.later)
          .filter(passes)
          .map(host -> new Choice(host, "it runs with " + anchor.name));
    }
    Optional<BigDecimal> highest = highest(planned, passes);
    if (highest.isPresent()) {
      return byPreference(planned, passes.and(host -> reaches(host, planned, highest.get())))
          .map(choice -> new Choice(choice.host(), "highest " + planned.config.getPreferHighest()));
    }
    return byPreference(planned, passes);
  }

  /** For a resource that fails back, a node that it prefers to this one, and that passes. */
  Optional<PlannedNode> home(
      PlannedResource planned, PlannedNode host, Predicate<PlannedNode> passes) {
    if (!planned.config.getFailback()) {
      return Optional.empty();
    }
    Optional<BigDecimal> highest = highest(planned, passes.or(other -> other == host));
    Predicate<PlannedNode> highEnough =
        other -> highest.isEmpty() || reaches(other, planned, highest.get());
    if (!highEnough.test(host)) {
      return best(planned, passes).map(Choice::host);
    }
    return planned.config.getPreferList().stream()
        .takeWhile(node -> !node.equals(host.name))
        .map(hosts::get)
        .filter(better -> better != null && passes.test(better) && highEnough.test(better))
        .findFirst();
  }

  private Optional<BigDecimal> highest(PlannedResource planned, Predicate<PlannedNode> passes) {
    return planned.config.getPreferHighest().isEmpty()
        ? Optional.empty()
        : byName.stream()
            .filter(passes)
            .flatMap(host -> host.merit(planned).stream())
            .max(Comparator.naturalOrder());
  }

  private static boolean reaches(PlannedNode host, PlannedResource planned, BigDecimal value) {
    return host.merit(planned).filter(merit -> merit.compareTo(value) >= 0).isPresent();
  }

  private Optional<Choice> byPreference(PlannedResource planned, Predicate<PlannedNode> passes) {
    for (String node : planned.config.getPreferList()) {
      PlannedNode host = hosts.get(node);
      if (host != null && passes.test(host)) {
        return Optional.of(new Choice(host, "first preferred node online"));
      }
    }
    if (!planned.friends.isEmpty() || !planned.foes.isEmpty()) {
      LongSummaryStatistics company =
          byName.stream()
              .filter(passes)
              .mapToLong(host -> host.affinity(planned))
              .summaryStatistics();
      if (company.getMin() < company.getMax()) {
        return leastLoaded(passes.and(host -> host.affinity(planned) == company.getMax()))
            .map(host -> new Choice(host, "best for `prefer-with` and `prefer-apart-from`"));
      }
    }
    return leastLoaded(passes).map(host -> new Choice(host, "least loaded eligible node"));
  }

  private Optional<PlannedNode> leastLoaded(Predicate<PlannedNode> passes) {
    PlannedNode least = null;
    for (PlannedNode host : byName) {
      if ((least == null || host.load() < least.load()) && passes.test(host)) {
        least = host;
      }
    }
    return Optional.ofNullable(least);
  }

  /** Of the nodes where it would fit if others left, the best that costs the least important. */
  Optional<Choice> byDisplacing(PlannedResource planned) {
    Map<PlannedNode, Integer> costs = new HashMap<>();
    for (PlannedNode host : byName) {
      if (planned.anchor == null || planned.anchor.later == host) {
        displaced(planned, host)
            .ifPresent(
                victims ->
                    costs.put(
                        host,
                        victims.stream()
                            .mapToInt(victim -> victim.priority)
                            .max()
                            .orElse(Integer.MIN_VALUE)));
      }
    }
    return costs.values().stream()
        .min(Comparator.naturalOrder())
        .flatMap(least -> best(planned, host -> least.equals(costs.get(host))));
  }

  /** The less important resources that must leave a node for this one, if that would do. */
  static Optional<List<PlannedResource>> displaced(PlannedResource planned, PlannedNode host) {
    if (host.bars(planned) != null) {
      return Optional.empty();
    }
    List<PlannedResource> victims = new ArrayList<>();
    for (PlannedResource rival : planned.rivals) {
      if (rival.later == host && !victims.contains(rival)) {
        if (rival.priority >= planned.priority || !rival.displaceable()) {
          return Optional.empty();
        }
        victims.add(rival);
      }
    }
    long needed = planned.load - victims.stream().mapToLong(victim -> victim.load).sum();
    // The list is in order of priority, so this takes the least important first.
    for (int i = host.owned.size() - 1; i >= 0 && !host.fitsLater(needed); i--) {
      PlannedResource other = host.owned.get(i);
      if (other.priority >= planned.priority) {
        break;
      }
      if (!other.leaving && other.displaceable() && other.load > 0 && !victims.contains(other)) {
        victims.add(other);
        needed -= other.load;
      }
    }
    return host.fitsLater(needed) ? Optional.of(victims) : Optional.empty();
  }

  String whyNowhere(PlannedResource planned) {
    PlannedResource anchor = planned.anchor;
    if (anchor != null && anchor.later != null) {
      return "it runs with %s on %s: %s"
          .formatted(anchor.name, anchor.later.name, anchor.later.refuses(planned));
    }
    return "no node can take it: " + causes(host -> host.refuses(planned));
  }

  /** What speaks against each node, with each cause said once. */
  String causes(Function<PlannedNode, @Nullable String> against) {
    Map<String, List<String>> byCause = new LinkedHashMap<>();
    for (PlannedNode host : byName.subList(0, Math.min(byName.size(), MAX_NODES_IN_REASON))) {
      byCause
          .computeIfAbsent(String.valueOf(against.apply(host)), cause -> new ArrayList<>())
          .add(host.name);
    }
    return byCause.entrySet().stream()
            .map(cause -> String.join(", ", cause.getValue()) + ": " + cause.getKey())
            .collect(Collectors.joining("; "))
        + (byName.size() > MAX_NODES_IN_REASON ? "; and others" : "");
  }
}

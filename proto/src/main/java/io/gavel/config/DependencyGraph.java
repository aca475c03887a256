package io.gavel.config;

import io.gavel.v1.ResourceConfig;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/**
 * The graph of {@code with}, {@code after} and {@code prefer-after} rules, walked without
 * recursion.
 */
final class DependencyGraph {
  private final Map<String, List<String>> needs = new HashMap<>();
  private final Map<String, List<String>> neededBy = new HashMap<>();
  private final Set<String> withPreferAfter = new HashSet<>();

  private DependencyGraph(Map<String, ResourceConfig> resources) {
    resources.forEach(
        (name, resource) -> {
          List<String> others =
              Stream.of(
                      resource.getWithList(),
                      resource.getAfterList(),
                      resource.getPreferAfterList())
                  .flatMap(List::stream)
                  .filter(resources::containsKey)
                  .toList();
          needs.put(name, others);
          if (resource.getPreferAfterCount() > 0) {
            withPreferAfter.add(name);
          }
          others.forEach(o -> neededBy.computeIfAbsent(o, unused -> new ArrayList<>()).add(name));
        });
  }

  /** The resources that no cycle holds up, each after those that it needs. */
  static List<String> order(Map<String, ResourceConfig> resources, ProblemReport report) {
    DependencyGraph graph = new DependencyGraph(resources);
    Map<String, Integer> waiting = new HashMap<>();
    Map<String, Integer> depths = new HashMap<>();
    List<String> order = new ArrayList<>();
    for (String name : resources.keySet()) {
      waiting.put(name, graph.needs(name).size());
      if (graph.needs(name).isEmpty()) {
        order.add(name);
      }
    }
    for (int i = 0; i < order.size(); i++) {
      String name = order.get(i);
      waiting.remove(name);
      int depth = depths.getOrDefault(name, 1);
      if (depth == Limits.CHAIN + 1) {
        report.atMost("resources." + name, depth, Limits.CHAIN, "resources in one chain of rules");
      }
      for (String next : graph.neededBy.getOrDefault(name, List.of())) {
        depths.merge(next, depth + 1, Math::max);
        if (waiting.merge(next, -1, Integer::sum) == 0) {
          order.add(next);
        }
      }
    }
    resources.keySet().stream()
        .filter(waiting::containsKey)
        .findFirst()
        .ifPresent(start -> graph.reportCycle(start, waiting.keySet(), report));
    return order;
  }

  private void reportCycle(String start, Set<String> waiting, ProblemReport report) {
    Set<String> walked = new LinkedHashSet<>();
    String at = start;
    while (walked.add(at)) {
      at = needs(at).stream().filter(waiting::contains).findFirst().orElseThrow();
    }
    List<String> walk = List.copyOf(walked);
    List<String> cycle = walk.subList(walk.indexOf(at), walk.size());
    report.add(
        "resources." + at,
        "%s rules form a cycle, so remove one of them: %s -> %s"
            .formatted(
                cycle.stream().anyMatch(withPreferAfter::contains)
                    ? "with, after and prefer-after"
                    : "with and after",
                String.join(" -> ", cycle),
                at));
  }

  private List<String> needs(String name) {
    return needs.getOrDefault(name, List.of());
  }
}

package io.gavel.config;

import io.gavel.v1.ClusterConfig;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.NodeRole;
import io.gavel.v1.ResourceConfig;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Placement rules that could not be met even with every node online and nothing else running. */
final class PlacementRules {
  /** Resources that {@code with} keeps on one node, and the nodes that all of them allow. */
  private static final class Group {
    final BitSet nodes;
    long load;

    Group(BitSet nodes) {
      this.nodes = nodes;
    }
  }

  private final ProblemReport report;
  private final List<NodeConfig> nodes;
  private final Set<String> nodeNames;
  private final Map<String, ResourceConfig> resources;
  private final BitSet owners = new BitSet();
  // Each node's name and each label=value, to the nodes that match and can own resources.
  private final Map<String, BitSet> matches = new HashMap<>();
  private final Map<String, Group> groups = new HashMap<>();

  private PlacementRules(ClusterConfig config, ProblemReport report) {
    this.report = report;
    nodes = config.getNodesList();
    nodeNames = NodeRules.names(config);
    resources = report.named("resources", config.getResourcesList(), ResourceConfig::getName);
    for (int i = 0; i < nodes.size(); i++) {
      NodeConfig node = nodes.get(i);
      if (node.getRole() != NodeRole.NODE_ROLE_WITNESS) {
        owners.set(i);
        match(node.getName(), i);
        for (Map.Entry<String, String> label : node.getLabelsMap().entrySet()) {
          match(label.getKey() + "=" + label.getValue(), i);
        }
      }
    }
  }

  static void check(ClusterConfig config, ProblemReport report) {
    PlacementRules rules = new PlacementRules(config, report);
    rules.resources.values().forEach(rules::references);
    List<String> order = DependencyGraph.order(rules.resources, report);
    if (report.problems().isEmpty()) {
      order.stream().map(rules.resources::get).forEach(rules::join);
      rules.resources.values().forEach(rules::apart);
    }
  }

  private void match(String entry, int node) {
    matches.computeIfAbsent(entry, unused -> new BitSet()).set(node);
  }

  private void references(ResourceConfig resource) {
    String path = "resources." + resource.getName();
    report.references(path + ".prefer", "node", resource.getPreferList(), nodeNames);
    List<String> only = resource.getOnlyList().stream().filter(e -> !e.contains("=")).toList();
    report.references(path + ".only", "node", only, nodeNames);
    Set<String> known = resources.keySet();
    report.references(path + ".with", "resource", resource.getWithList(), known);
    report.references(path + ".after", "resource", resource.getAfterList(), known);
    report.references(path + ".apart-from", "resource", resource.getApartFromList(), known);
    report.require(
        resource.getWithCount() <= 1,
        path + ".with",
        "a resource follows one other; to keep three together, let two follow the third");
  }

  private void join(ResourceConfig resource) {
    String path = "resources." + resource.getName();
    BitSet allowed = allowed(resource);
    if (allowed.isEmpty()) {
      report.add(
          path + ".only",
          "no node that can own resources matches this"
              + Spelling.closest(resource.getOnly(0), matches.keySet())
                  .map(entry -> "; did you mean " + entry + "?")
                  .orElse("; name a member or a worker, or give one the label"));
      return;
    }
    for (String node : resource.getPreferList()) {
      BitSet match = matches.get(node);
      if (match == null) {
        report.add(path + ".prefer", node + " is a witness and runs nothing; remove it here");
      } else if (!match.intersects(allowed)) {
        report.add(path + ".prefer", "only rules out " + node + "; add it there or remove it here");
      }
    }
    Group group =
        resource.getWithCount() == 0 ? new Group(allowed) : groups.get(resource.getWith(0));
    if (group == null) {
      return;
    }
    if (!group.nodes.intersects(allowed)) {
      report.add(
          path + ".with",
          "the only rules of the resources that run together leave them no node; widen one");
      return;
    }
    group.nodes.and(allowed);
    group.load += Defaults.load(resource);
    groups.put(resource.getName(), group);
    if (group.nodes.stream()
        .map(i -> nodes.get(i).getCapacity())
        .allMatch(c -> c != 0 && c < group.load)) {
      report.add(
          path + ".load",
          "no allowed node has the capacity for a load of %s%s; raise one's capacity"
              .formatted(group.load, resource.getWithCount() == 0 ? "" : " (with those it joins)"));
    }
  }

  private BitSet allowed(ResourceConfig resource) {
    BitSet allowed = new BitSet();
    if (resource.getOnlyCount() == 0) {
      allowed.or(owners);
    }
    resource.getOnlyList().forEach(entry -> allowed.or(matches.getOrDefault(entry, new BitSet())));
    return allowed;
  }

  private void apart(ResourceConfig resource) {
    Group own = groups.get(resource.getName());
    for (String name : resource.getApartFromList()) {
      String path = "resources." + resource.getName() + ".apart-from";
      Group other = groups.get(name);
      if (name.equals(resource.getName())) {
        report.add(path, "a resource cannot be apart from itself; remove it here");
      } else if (own != null && own == other) {
        report.add(path, "a with rule keeps it together with " + name + "; remove one rule");
      } else if (own != null
          && other != null
          && own.nodes.cardinality() == 1
          && own.nodes.equals(other.nodes)) {
        report.add(
            path,
            "it and %s can both run only on %s; allow another node, or remove this rule"
                .formatted(name, nodes.get(own.nodes.nextSetBit(0)).getName()));
      }
    }
  }
}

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
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Placement rules that could not be met even with every node online and nothing else running. */
final class PlacementRules {
  /** Resources that {@code with} keeps on one node, and the nodes that all of them allow. */
  private static final class Group {
    final BitSet nodes;
    long load;

    Group(BitSet nodes, long load) {
      this.nodes = (BitSet) nodes.clone();
      this.load = load;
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
  // For a resource with instances, what each of them needs. Its entry in groups is its owner's.
  private final Map<String, Group> instanceGroups = new HashMap<>();
  private long instances;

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
    InstanceRules.check(rules.resources, report);
    rules.resources.values().forEach(resource -> ConditionRules.check(resource, report));
    List<String> order = DependencyGraph.order(rules.resources, report);
    if (report.problems().isEmpty()) {
      order.stream().map(rules.resources::get).forEach(rules::join);
      rules.resources.values().forEach(rules::apart);
      report.atMost("resources", rules.instances, Limits.INSTANCES, "instances");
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
    report.references(path + ".prefer-after", "resource", resource.getPreferAfterList(), known);
    report.references(path + ".restart-with", "resource", resource.getRestartWithList(), known);
    for (String name : resource.getRestartWithList()) {
      report.require(
          !known.contains(name) || resource.getAfterList().contains(name),
          path + ".restart-with",
          name + " is not in after; add it there, or remove it here");
    }
    wish(resource, "prefer-with", resource.getPreferWithList(), resource.getApartFromList());
    wish(
        resource,
        "prefer-apart-from",
        resource.getPreferApartFromList(),
        Stream.concat(resource.getWithList().stream(), resource.getPreferWithList().stream())
            .toList());
  }

  private void wish(ResourceConfig resource, String key, List<String> names, List<String> against) {
    String path = "resources." + resource.getName() + "." + key;
    report.references(path, "resource", names, resources.keySet());
    for (String name : names) {
      report.require(
          !name.equals(resource.getName()), path, "a resource cannot name itself; remove it here");
      report.require(
          !against.contains(name),
          path,
          "another of its rules says the opposite about " + name + "; remove one");
    }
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
    Group group = resource.getWithCount() == 0 ? new Group(allowed, 0) : joined(resource);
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
    int needed = 1;
    if (InstanceSettings.hasInstances(resource)) {
      instanceGroups.put(resource.getName(), new Group(group.nodes, group.load));
      needed = InstanceSettings.count(resource, group.nodes.cardinality());
      instances += needed;
    }
    long roomy =
        group.nodes.stream()
            .map(i -> nodes.get(i).getCapacity())
            .filter(capacity -> capacity == 0 || capacity >= group.load)
            .count();
    String load = group.load + (resource.getWithCount() == 0 ? "" : " (with those it joins)");
    if (roomy == 0) {
      report.add(
          path + ".load",
          "no allowed node has the capacity for a load of %s; raise one's capacity"
              .formatted(load));
    } else if (roomy < needed) {
      report.add(
          path + ".instances",
          "only %s of its %s instances fit with a load of %s each; raise a capacity, or ask for fewer"
              .formatted(roomy, needed, load));
    }
  }

  /** Those that follow any instance need not be together, so each begins a group of its own. */
  private @Nullable Group joined(ResourceConfig resource) {
    ResourceConfig other = resources.get(resource.getWith(0));
    if (other == null || InstanceSettings.followsOwner(resource, other)) {
      return groups.get(resource.getWith(0));
    }
    Group each = instanceGroups.get(other.getName());
    return each == null ? null : new Group(each.nodes, each.load);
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

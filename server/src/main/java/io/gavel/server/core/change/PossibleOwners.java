package io.gavel.server.core.change;

import io.gavel.config.Defaults;
import io.gavel.config.InstanceSettings;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.ResourceConfig;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Collectors;

/**
 * The nodes that a valid configuration allows each resource, and all that run with it. Instances
 * run on their nodes wherever their dependants may, so they limit those and are not limited by
 * them.
 */
final class PossibleOwners {
  private final Map<String, String> follows = new HashMap<>();
  private final Map<String, String> besideInstances = new HashMap<>();
  private final Map<String, List<NodeConfig>> groups = new HashMap<>();

  PossibleOwners(ClusterConfig config) {
    Set<String> withInstances =
        config.getResourcesList().stream()
            .filter(InstanceSettings::hasInstances)
            .map(ResourceConfig::getName)
            .collect(Collectors.toSet());
    for (ResourceConfig resource : config.getResourcesList()) {
      for (String other : resource.getWithList()) {
        (withInstances.contains(other) ? besideInstances : follows).put(resource.getName(), other);
      }
    }
    List<NodeConfig> all =
        config.getNodesList().stream()
            .filter(node -> Defaults.allows(ResourceConfig.getDefaultInstance(), node))
            .toList();
    for (ResourceConfig resource : config.getResourcesList()) {
      String leader = leader(resource.getName());
      List<NodeConfig> left = groups.getOrDefault(leader, all);
      groups.put(
          leader,
          resource.getOnlyCount() == 0
              ? left
              : left.stream().filter(node -> Defaults.allows(resource, node)).toList());
    }
  }

  List<String> of(String resource) {
    String leader = leader(resource);
    List<String> nodes =
        Objects.requireNonNullElse(groups.get(leader), List.<NodeConfig>of()).stream()
            .map(NodeConfig::getName)
            .sorted()
            .toList();
    String instances = besideInstances.get(leader);
    return instances == null ? nodes : nodes.stream().filter(of(instances)::contains).toList();
  }

  /** The resource at the head of the chain of {@code with}, short of any that has instances. */
  String leader(String resource) {
    String leader = resource;
    for (String next = resource; next != null; next = follows.get(next)) {
      leader = next;
    }
    return leader;
  }
}

package io.gavel.server.core.change;

import io.gavel.config.Defaults;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.ResourceConfig;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;

/** The nodes that a valid configuration allows each resource, and all that run with it. */
final class PossibleOwners {
  private final Map<String, String> follows = new HashMap<>();
  private final Map<String, List<NodeConfig>> groups = new HashMap<>();

  PossibleOwners(ClusterConfig config) {
    for (ResourceConfig resource : config.getResourcesList()) {
      resource.getWithList().forEach(other -> follows.put(resource.getName(), other));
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
    return Objects.requireNonNullElse(groups.get(leader(resource)), List.<NodeConfig>of()).stream()
        .map(NodeConfig::getName)
        .sorted()
        .toList();
  }

  /** The resource at the head of the chain of {@code with}. */
  String leader(String resource) {
    String leader = resource;
    for (String next = resource; next != null; next = follows.get(next)) {
      leader = next;
    }
    return leader;
  }
}

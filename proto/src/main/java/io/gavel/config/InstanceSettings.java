package io.gavel.config;

import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FollowedRole;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import java.util.List;

/** What a resource's configuration says about its instances. */
public final class InstanceSettings {
  public static final String ALL = "all";
  public static final String SCORE_PREFIX = "master-";

  private InstanceSettings() {}

  public static boolean hasInstances(ResourceConfig resource) {
    return resource.getPromote() || !resource.getInstances().isEmpty();
  }

  /** Whether it has instances of which none is promoted, and so never has an owner. */
  public static boolean hasPlainInstances(ResourceConfig resource) {
    return hasInstances(resource) && !resource.getPromote();
  }

  /** The nodes that may have an instance, in the order of the configuration. */
  public static List<String> nodes(ResourceConfig resource, ClusterConfig settings) {
    return settings.getNodesList().stream()
        .filter(node -> Defaults.allows(resource, node))
        .map(NodeConfig::getName)
        .toList();
  }

  /** How many instances there are to be, if that many nodes may have one. */
  public static int count(ResourceConfig resource, int nodes) {
    String given = resource.getInstances();
    return given.isEmpty() || given.equals(ALL) ? nodes : Math.min(nodes, Integer.parseInt(given));
  }

  public static boolean notifies(ResourceConfig resource) {
    return hasInstances(resource)
        && (!resource.hasNotify() || resource.getNotify())
        && resource.getPartsList().stream().anyMatch(PartConfig::hasOcf);
  }

  /** Whether the follower's {@code with} or {@code after} means the other's single owner. */
  public static boolean followsOwner(ResourceConfig follower, ResourceConfig other) {
    return !hasInstances(other)
        || (other.getPromote()
            && follower.getFollows() != FollowedRole.FOLLOWED_ROLE_UNPROMOTED
            && follower.getFollows() != FollowedRole.FOLLOWED_ROLE_ANY);
  }

  /** The node attribute that holds a part's score. */
  public static String scoreName(ResourceConfig resource, int index) {
    return SCORE_PREFIX + Defaults.instanceName(resource, index);
  }
}

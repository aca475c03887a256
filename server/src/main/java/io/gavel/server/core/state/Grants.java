package io.gavel.server.core.state;

import io.gavel.config.InstanceSettings;
import io.gavel.internal.GrantKind;
import io.gavel.internal.Resource;
import io.gavel.internal.ResourceOrBuilder;
import java.util.ArrayList;
import java.util.List;

/**
 * Questions about who holds what of a resource. Besides its owner, a resource can have a share on
 * each node: an instance, or the other end of a migration. A share is seen as a resource of its own
 * whose owner is that node, so what holds for an owner holds for it too.
 */
public final class Grants {
  private Grants() {}

  /** The owner's grant, if there is one, and every share. */
  public static List<Resource> of(Resource resource) {
    if (resource.getSharesCount() == 0) {
      return resource.getOwner().isEmpty() ? List.of() : List.of(resource);
    }
    List<Resource> grants = new ArrayList<>(shares(resource));
    if (!resource.getOwner().isEmpty()) {
      grants.add(resource);
    }
    return grants;
  }

  /** In the order of their nodes' names. */
  public static List<Resource> shares(Resource resource) {
    if (resource.getSharesCount() == 0) {
      return List.of();
    }
    return resource.getSharesMap().keySet().stream()
        .sorted()
        .map(node -> share(resource, node))
        .toList();
  }

  /** The node's share. It has no owner if the node holds none. */
  public static Resource share(Resource resource, String node) {
    Resource stored = resource.getSharesMap().get(node);
    return (stored == null
            ? Resource.newBuilder().setKind(GrantKind.GRANT_KIND_INSTANCE)
            : stored.toBuilder().setOwner(node))
        .setConfig(resource.getConfig())
        .setPartsRevision(resource.getPartsRevision())
        .setFirstInstanceName(resource.getFirstInstanceName())
        .setRemoved(resource.getRemoved())
        .setRolling(resource.getRolling())
        .setUnmanaged(resource.getUnmanaged())
        .setClears(resource.getClears())
        .build();
  }

  /** The grant, held or not, under which the node would run the resource's parts. */
  public static Resource on(Resource resource, String node) {
    boolean byShare =
        resource.containsShares(node)
            || (InstanceSettings.hasInstances(resource.getConfig())
                && !resource.getOwner().equals(node));
    return byShare ? share(resource, node) : resource;
  }

  public static boolean heldBy(Resource resource, String node) {
    return resource.getOwner().equals(node) || resource.containsShares(node);
  }

  public static boolean held(Resource resource) {
    return !resource.getOwner().isEmpty() || resource.getSharesCount() > 0;
  }

  /** Whether the node holds anything at all. */
  public static boolean anyOn(ReplicatedState state, String node) {
    return state.resources().values().stream().anyMatch(resource -> heldBy(resource, node));
  }

  public static boolean isShare(ResourceOrBuilder grant) {
    return isInstance(grant) || grant.getKind() == GrantKind.GRANT_KIND_MIGRATION;
  }

  public static boolean isInstance(ResourceOrBuilder grant) {
    return grant.getKind() == GrantKind.GRANT_KIND_INSTANCE;
  }

  public static boolean isPromotion(Resource grant) {
    return grant.getKind() == GrantKind.GRANT_KIND_PROMOTION;
  }

  /** Whether its owner is sending it to a node that still holds its share. */
  public static boolean migrating(Resource resource) {
    Resource target = resource.getSharesMap().get(resource.getSwitchTo());
    return target != null && !isInstance(target) && !resource.getOwner().isEmpty();
  }

  /** A share as it is stored: without what {@link #share} adds. */
  static Resource stored(Resource.Builder share) {
    return share
        .clone()
        .clearOwner()
        .clearConfig()
        .clearPartsRevision()
        .clearFirstInstanceName()
        .clearRemoved()
        .clearRolling()
        .clearUnmanaged()
        .clearClears()
        .build();
  }
}

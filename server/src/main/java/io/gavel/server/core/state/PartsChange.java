package io.gavel.server.core.state;

import io.gavel.internal.Resource;
import io.gavel.v1.ResourceConfig;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;

/**
 * A change of a resource's parts that its owner has yet to carry out.
 *
 * @param kept this many leading parts run on. With none, the whole resource stops and starts
 * @param reloaded the indexes of the kept parts whose agents take new parameters
 */
public record PartsChange(
    ResourceConfig before, ResourceConfig after, int kept, List<Integer> reloaded) {

  public static Optional<PartsChange> pending(Resource resource) {
    if (!resource.hasGrantedConfig() || resource.getRemoved()) {
      return Optional.empty();
    }
    ResourceConfig before = resource.getGrantedConfig();
    ResourceConfig after = PartIdentity.toRun(resource);
    int kept = inPlace(resource) ? resource.getKeptParts() : 0;
    return Optional.of(
        new PartsChange(
            before,
            after,
            kept,
            IntStream.range(0, kept)
                .filter(index -> !PartIdentity.same(before, after, index))
                .boxed()
                .toList()));
  }

  /** Whether its owner is to change its parts under the present grant. */
  public static boolean inPlace(Resource resource) {
    return resource.getKeptParts() > 0 && !resource.getRemoved() && !resource.getRecalled();
  }

  /** Whether it is an instance whose old parts may run beside the new ones of other nodes. */
  public static boolean rolling(Resource grant) {
    return grant.getRolling() && Grants.isInstance(grant) && !grant.getRemoved();
  }

  /**
   * Why the resource has to wait for the instances of one of the others to take their new parts, if
   * it has to. Nodes do not hold up a change for an instance that waits for its turn.
   */
  public static Optional<String> rollAwaitedBy(Resource resource, Collection<Resource> others) {
    return others.stream()
        .filter(other -> other.getChangingSince() <= resource.getPartsRevision())
        .filter(other -> !(other.getRolling() && !other.getRemoved() && resource.getRolling()))
        .filter(
            other -> other.getSharesMap().values().stream().anyMatch(Resource::hasGrantedConfig))
        .findFirst()
        .map(other -> "instances of " + other.getConfig().getName() + " still run their old parts");
  }

  /** Whether its owner may run parts that are no longer in the configuration. */
  public static boolean outgoing(Resource resource) {
    return resource.hasGrantedConfig() || (resource.getRemoved() && !resource.getOwner().isEmpty());
  }
}

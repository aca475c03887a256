package io.gavel.server.core.placement;

import io.gavel.internal.Member;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.PartsChange;
import io.gavel.server.core.state.ReplicatedState;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;

/**
 * The nodes that still own parts which a change has removed or altered. Such a node reports no
 * later revision as probed until they have stopped, and the state grants nothing that is new in a
 * revision before that. This names the cause of the wait, and stands in for a daemon of format 1,
 * which reports the revision at once.
 */
public final class OutgoingParts {
  private final ReplicatedState state;

  /** For each such node, one of those resources. */
  private final Map<String, String> byOwner = new TreeMap<>();

  /** The resources that have shares with old parts. */
  private final Set<Resource> changing = new LinkedHashSet<>();

  public OutgoingParts(ReplicatedState state) {
    this.state = state;
    for (Resource resource : state.resources().values()) {
      for (Resource grant : Grants.of(resource)) {
        if (PartsChange.outgoing(grant) && !PartsChange.rolling(grant)) {
          byOwner.putIfAbsent(grant.getOwner(), grant.getConfig().getName());
        }
        if (Grants.isShare(grant) && grant.hasGrantedConfig()) {
          changing.add(resource);
        }
      }
    }
  }

  /** What has to stop before the resource's present parts may start, if anything has. */
  public Optional<String> awaitedBy(Resource resource) {
    for (Map.Entry<String, String> outgoing : byOwner.entrySet()) {
      Member owner = state.members().getOrDefault(outgoing.getKey(), Member.getDefaultInstance());
      if (owner.getAdmission().getFormat() < 2
          || owner.getReport().getProbedRevision() < resource.getPartsRevision()) {
        return Optional.of(
            "%s has yet to stop the old parts of %s"
                .formatted(outgoing.getKey(), outgoing.getValue()));
      }
    }
    return PartsChange.rollAwaitedBy(resource, changing);
  }
}

package io.gavel.server.core.protocol;

import io.gavel.internal.Plan;
import java.util.List;

/**
 * What a part is told about the rest of the cluster.
 *
 * @param nodes for a resource with instances, the nodes that may have one. A node's position is the
 *     number of its instance
 * @param available those of them that are in service
 * @param instances how many instances there are to be
 * @param promoted this instance is meant to be promoted
 * @param plan the plan that the operation belongs to, with no step if there is none. For a
 *     notification, its step says which
 * @param followed the owner of the resource that this one is {@code with} or, failing that, first
 *     {@code after}; or its own owner, if it elects one. Empty if there is none
 * @param followedToken that owner's token
 * @param peer the other end of a live migration
 */
public record PartBriefing(
    List<String> nodes,
    List<String> available,
    int instances,
    boolean promoted,
    Plan plan,
    String followed,
    long followedToken,
    String peer) {
  public static final PartBriefing NONE =
      new PartBriefing(List.of(), List.of(), 0, false, Plan.getDefaultInstance(), "", 0, "");
}

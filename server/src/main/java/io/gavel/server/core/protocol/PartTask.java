package io.gavel.server.core.protocol;

import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;

/**
 * One operation on one part. A resource has at most one under way.
 *
 * @param token the owner's, or 0 on a node that does not own the resource. For an instance of a
 *     resource without {@code promote}, that of its own grant
 */
public record PartTask(
    Operation operation, ResourceConfig resource, int index, long token, PartBriefing briefing) {
  /** What to do with the part. */
  public enum Operation {
    /** Find out whether it is active, without having started it. */
    PROBE,
    /** Check that it can run here. Changes nothing. */
    VALIDATE,
    START,
    MONITOR,
    /** The second monitor, at the level that the part's {@code deep-monitor} gives. */
    DEEP_MONITOR,
    /** Has the running part take the parameters in this task, which its agent can reload. */
    RELOAD,
    /** Succeeds if it is stopped already. */
    STOP,
    /** Succeeds at once for a part that has no roles, as a demote does. */
    PROMOTE,
    DEMOTE,
    /** Tells the part of the plan's step, if its agent wants that. The result is ignored. */
    NOTIFY,
    /** On the source of a live migration. */
    MIGRATE_TO,
    /** On its target, afterwards. */
    MIGRATE_FROM
  }

  public PartTask(Operation operation, ResourceConfig resource, int index, long token) {
    this(operation, resource, index, token, PartBriefing.NONE);
  }

  public PartConfig part() {
    return resource.getParts(index);
  }
}

package io.gavel.server.core.protocol;

import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;

/**
 * One operation on one part. A resource has at most one under way.
 *
 * @param token the owner's, or 0 on a node that does not own the resource
 */
public record PartTask(Operation operation, ResourceConfig resource, int index, long token) {
  /** What to do with the part. */
  public enum Operation {
    /** Find out whether it is active, without having started it. */
    PROBE,
    /** Check that it can run here. Changes nothing. */
    VALIDATE,
    START,
    MONITOR,
    /** Has the running part take the parameters in this task, which its agent can reload. */
    RELOAD,
    /** Succeeds if it is stopped already. */
    STOP
  }

  public PartConfig part() {
    return resource.getParts(index);
  }
}

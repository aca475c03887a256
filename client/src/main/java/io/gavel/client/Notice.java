package io.gavel.client;

import java.util.List;
import java.util.Optional;

/**
 * What an application is told about its node and its resources.
 *
 * <p>A notice is news, and may be old when it is read. What keeps two owners from writing is the
 * fence, and the token wherever a store checks it.
 *
 * <p>A later release may add kinds, so pass over those that you do not know.
 */
public interface Notice {
  /**
   * A node failed and can do no more harm. Notices about its resources follow.
   *
   * @param node the failed node
   */
  record NodeFenced(String node) implements Notice {}

  /**
   * The application's node now owns a resource.
   *
   * @param resource the resource
   * @param token higher than that of every earlier owner
   * @param disks the resource's disks
   * @param failedNode the fenced or isolated node that had it, if this is a failover
   */
  record Granted(String resource, long token, List<String> disks, Optional<String> failedNode)
      implements Notice {
    /**
     * Copies the list.
     *
     * @param resource the resource
     * @param token the grant's token
     * @param disks the resource's disks
     * @param failedNode the fenced or isolated node that had it
     */
    public Granted {
      disks = List.copyOf(disks);
    }
  }

  /**
   * The resource must no longer be served here: it is being stopped, demoted or migrated, or the
   * application's node was fenced or isolated. If a policy only halted it, the same grant is told
   * again when it restarts.
   *
   * @param resource the resource
   * @param token that of the grant
   */
  record Ended(String resource, long token) implements Notice {}

  /**
   * An instance of a resource runs on the application's node. It is not promoted by that: a
   * promotion is told by {@link Granted}, and a demotion by {@link Ended}.
   *
   * @param resource the resource
   */
  record InstanceStarted(String resource) implements Notice {}

  /**
   * That instance has failed or is being stopped, or the application's node was fenced or isolated.
   *
   * @param resource the resource
   */
  record InstanceEnded(String resource) implements Notice {}

  /**
   * Failover is not configured for a resource: the configuration lacks it, or allows it no node but
   * the failed one.
   *
   * @param resource the resource
   * @param failedNode the node that was just fenced, if that is the occasion
   */
  record NotConfigured(String resource, Optional<String> failedNode) implements Notice {}
}

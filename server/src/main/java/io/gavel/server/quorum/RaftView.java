package io.gavel.server.quorum;

/**
 * What a node's replica knows of its group.
 *
 * @param leader the node that leads, or empty unless this replica leads or has heard from the
 *     leader within the longest election timeout; so a leader means quorum
 * @param leading this node's own peer leads, and has applied an entry of its term
 * @param peers the latest configuration; during a joint change, the new one
 * @param changing that configuration is joint or not yet committed
 */
public record RaftView(long term, String leader, boolean leading, PeerSet peers, boolean changing) {
  public static final RaftView NONE = new RaftView(0, "", false, PeerSet.EMPTY, false);

  public boolean quorate() {
    return !leader.isEmpty();
  }
}

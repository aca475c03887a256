package io.gavel.server.core.quorum;

/**
 * What a node's replica knows of its group.
 *
 * @param leader the node that leads, or empty unless this replica leads or has heard from the
 *     leader within the longest election timeout; so a leader means quorum
 * @param leading this node's own peer leads, and has applied an entry of its term
 * @param peers the latest configuration; during a joint change, the new one
 * @param changing that configuration is joint or not yet committed
 * @param generation how many recoveries came before this group
 */
public record RaftView(
    long term, String leader, boolean leading, PeerSet peers, boolean changing, long generation) {
  public static final RaftView NONE = new RaftView(0, "", false, PeerSet.EMPTY, false);

  /** In a cluster that has never been recovered. */
  public RaftView(long term, String leader, boolean leading, PeerSet peers, boolean changing) {
    this(term, leader, leading, peers, changing, 0);
  }

  /** The replica has no log yet, and joins the first group of its generation or later to call. */
  public boolean blank() {
    return peers.peers().isEmpty();
  }

  public boolean quorate() {
    return !leader.isEmpty();
  }
}

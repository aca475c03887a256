package io.gavel.server.core.quorum;

/**
 * One Raft peer. Its id is its node's name, a tilde and a suffix that is never used twice; a
 * casting vote's suffix begins with {@code vote-}.
 */
public record Peer(String id, String address, boolean voting) {
  private static final String CASTING = "~vote-";

  public static Peer castingVote(String node, String suffix, String address) {
    return new Peer(node + CASTING + suffix, address, true);
  }

  public static String nodeOf(String id) {
    return id.substring(0, Math.max(0, id.indexOf('~')));
  }

  /** The node whose process hosts this peer. */
  public String node() {
    return nodeOf(id);
  }

  public boolean casting() {
    return id.contains(CASTING);
  }
}

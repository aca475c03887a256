package io.gavel.server.core.quorum;

import java.util.ArrayList;
import java.util.List;

/** The two-vote rule, as a Raft configuration. */
public final class Votes {
  private Votes() {}

  /**
   * The peers for these replicas: with an even number of voters, also a casting vote on the
   * manager's node. Ratis counts heads, so its majority then is the rule.
   *
   * @param fresh a casting vote on the manager's node, used unless that node has one already
   */
  public static PeerSet withCastingVote(List<Peer> replicas, PeerSet current, Peer fresh) {
    List<Peer> peers = new ArrayList<>(replicas);
    if (replicas.stream().filter(Peer::voting).count() % 2 == 0) {
      peers.add(
          current.castingVote().filter(held -> held.node().equals(fresh.node())).orElse(fresh));
    }
    return new PeerSet(peers);
  }

  /** The peers once a node is gone and the casting vote, if there is one, is with the manager. */
  public static PeerSet without(PeerSet peers, String node, String manager) {
    return managedBy(
        new PeerSet(peers.peers().stream().filter(peer -> !peer.node().equals(node)).toList()),
        manager);
  }

  /**
   * The peers once the casting vote, if there is one, is with that manager. For arithmetic only.
   */
  public static PeerSet managedBy(PeerSet peers, String manager) {
    List<Peer> replicas = peers.peers().stream().filter(peer -> !peer.casting()).toList();
    return withCastingVote(replicas, peers, Peer.castingVote(manager, "", ""));
  }

  /**
   * Whether a voter may elect a peer that its own configuration lacks, given the last entry of
   * each. A later log may hold the change that added the peer; an earlier or equal one cannot.
   */
  public static boolean mayElectUnknown(long itsTerm, long itsIndex, long ownTerm, long ownIndex) {
    return itsTerm != ownTerm ? itsTerm > ownTerm : itsIndex > ownIndex;
  }

  /** Such as "5 votes, 3 needed; n2 holds the casting vote". */
  public static String describe(PeerSet peers) {
    String counts =
        peers.total() + (peers.total() == 1 ? " vote, " : " votes, ") + peers.needed() + " needed";
    return counts
        + peers
            .castingVote()
            .map(vote -> "; " + vote.node() + " holds the casting vote")
            .orElse("");
  }
}

package io.gavel.server.log.recovery;

import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.state.ReplicatedState;
import java.util.List;
import java.util.Set;

/** What the nodes that a recovery leaves out could still do with the votes that they may have. */
final class LostVotes {
  private LostVotes() {}

  /**
   * The lines that tell the operator.
   *
   * @param votes the survivor's last Raft configuration; both sides, if it is a joint one. Lost
   *     nodes with a majority in neither cannot have changed it unseen
   */
  static List<String> warning(ReplicatedState state, List<PeerSet> votes, Set<String> lost) {
    if (lost.isEmpty()) {
      return List.of();
    }
    if (votes.stream().noneMatch(peers -> peers.quorate(lost::contains))) {
      return List.of("The lost nodes have too few votes to form a quorum of their own.");
    }
    // With a quorum they may have gone on, and given a vote back to one that had none here.
    List<String> voters =
        lost.stream()
            .filter(
                node ->
                    !state.index().worker(node)
                        || votes.stream().anyMatch(peers -> peers.votes(node::equals) > 0))
            .sorted()
            .toList();
    String names = String.join(", ", voters);
    boolean casting =
        votes.stream()
            .flatMap(peers -> peers.castingVote().stream())
            .anyMatch(vote -> lost.contains(vote.node()));
    String how = voters.size() == 1 ? "by itself" : "together";
    if (voters.size() > 1 && state.policy().getDynamicQuorum()) {
      how += ", and with dynamic quorum any one of them may have it alone";
    } else if (casting) {
      how += ", with the casting vote";
    }
    return List.of(
        "WARNING: %s could still form a quorum %s.".formatted(names, how),
        "That old cluster could fence the survivors and run every resource a second time.",
        "Before you power on %s with a link to the network, the shared disks or the BMCs,"
            .formatted(names),
        "wipe the node's folder there, or disable gaveld (`systemctl disable gaveld`).");
  }
}

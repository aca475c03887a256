package io.gavel.server.core.quorum;

import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;

/** A Raft configuration, and the arithmetic of its votes. */
public record PeerSet(List<Peer> peers) {
  public static final PeerSet EMPTY = new PeerSet(List.of());

  public PeerSet {
    peers = peers.stream().sorted(Comparator.comparing(Peer::id)).toList();
  }

  public int total() {
    return votes(node -> true);
  }

  public int needed() {
    return total() / 2 + 1;
  }

  /** The votes that the matching nodes hold between them. */
  public int votes(Predicate<String> nodes) {
    int votes = 0;
    for (Peer peer : peers) {
      if (peer.voting() && nodes.test(peer.node())) {
        votes++;
      }
    }
    return votes;
  }

  public boolean quorate(Predicate<String> nodes) {
    return votes(nodes) >= needed();
  }

  public Optional<Peer> castingVote() {
    for (Peer peer : peers) {
      if (peer.casting()) {
        return Optional.of(peer);
      }
    }
    return Optional.empty();
  }

  public boolean contains(String id) {
    for (Peer peer : peers) {
      if (peer.id().equals(id)) {
        return true;
      }
    }
    return false;
  }
}

package io.gavel.server.sim;

import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Function;

/**
 * A Raft configuration. It counts heads as Ratis does, apart from the code under test. A casting
 * vote shares its host's log and fate. Sets of replicas are sums of {@link SimReplica#bit}.
 */
final class SimVoters {
  final PeerSet peers;

  /** The index of the entry that brought it. */
  final int since;

  /** All that are sent the log, voting or not. */
  final List<SimReplica> replicas = new ArrayList<>();

  private final long[] heads;
  private final SimVoters outgoing;

  /** With {@code outgoing} it is a joint configuration. */
  SimVoters(PeerSet peers, SimVoters outgoing, int since, Function<String, SimReplica> hosts) {
    this.peers = peers;
    this.outgoing = outgoing;
    this.since = since;
    heads =
        peers.peers().stream()
            .filter(Peer::voting)
            .mapToLong(peer -> hosts.apply(peer.id()).bit)
            .toArray();
    Set<SimReplica> all = new LinkedHashSet<>(outgoing == null ? List.of() : outgoing.replicas);
    peers.peers().forEach(peer -> all.add(hosts.apply(peer.id())));
    replicas.addAll(all);
  }

  boolean joint() {
    return outgoing != null;
  }

  boolean majority(long present) {
    return 2 * count(present) > heads.length && (outgoing == null || outgoing.majority(present));
  }

  boolean votes(SimReplica replica) {
    return count(replica.bit) > 0 || (outgoing != null && outgoing.votes(replica));
  }

  /** Whether just half of the voting nodes are present. */
  boolean tied(long present) {
    long all = 0;
    for (long head : heads) {
      all |= head;
    }
    return 2 * Long.bitCount(all & present) == Long.bitCount(all);
  }

  private int count(long present) {
    int count = 0;
    for (long head : heads) {
      count += (head & present) != 0 ? 1 : 0;
    }
    return count;
  }
}

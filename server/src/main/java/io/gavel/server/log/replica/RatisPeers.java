package io.gavel.server.log.replica;

import io.gavel.config.Endpoint;
import io.gavel.internal.FoundCluster;
import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.v1.NodeRole;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Stream;
import org.apache.ratis.proto.RaftProtos.RaftConfigurationProto;
import org.apache.ratis.proto.RaftProtos.RaftPeerRole;
import org.apache.ratis.protocol.RaftPeer;
import org.apache.ratis.server.RaftConfiguration;

/** Translates between our peers and Ratis's. */
final class RatisPeers {
  private RatisPeers() {}

  /** The first configuration: every founder, and no casting vote yet. */
  static List<RaftPeer> founders(FoundCluster founding) {
    return founding.getConfig().getNodesList().stream()
        .map(
            node ->
                new Peer(
                    founding.getReplicaIdsOrThrow(node.getName()),
                    Endpoint.raft(node).toString(),
                    node.getRole() != NodeRole.NODE_ROLE_WORKER))
        .map(RatisPeers::toRatis)
        .toList();
  }

  static List<RaftPeer> toRatis(PeerSet peers, boolean voting) {
    return peers.peers().stream()
        .filter(peer -> peer.voting() == voting)
        .map(RatisPeers::toRatis)
        .toList();
  }

  static RaftPeer toRatis(Peer peer) {
    return RaftPeer.newBuilder()
        .setId(peer.id())
        .setAddress(peer.address())
        .setPriority(peer.casting() ? 0 : 1)
        .setStartupRole(peer.voting() ? RaftPeerRole.FOLLOWER : RaftPeerRole.LISTENER)
        .build();
  }

  /** Of a joint configuration, the new side. */
  static PeerSet of(RaftConfiguration configuration) {
    return collect(configuration::getCurrentPeers);
  }

  /** Of a joint configuration, both sides. */
  static PeerSet allOf(RaftConfiguration configuration) {
    return collect(configuration::getAllPeers);
  }

  /** The voters of a stored configuration: one set, or two if it is joint. */
  static List<PeerSet> sidesOf(RaftConfigurationProto stored) {
    return Stream.of(stored.getPeersList(), stored.getOldPeersList())
        .filter(side -> !side.isEmpty())
        .map(
            side ->
                new PeerSet(
                    side.stream()
                        .map(peer -> new Peer(peer.getId().toStringUtf8(), peer.getAddress(), true))
                        .toList()))
        .toList();
  }

  private static PeerSet collect(Function<RaftPeerRole, Collection<RaftPeer>> byRole) {
    List<Peer> peers = new ArrayList<>();
    for (RaftPeerRole role : List.of(RaftPeerRole.FOLLOWER, RaftPeerRole.LISTENER)) {
      for (RaftPeer peer : byRole.apply(role)) {
        peers.add(
            new Peer(peer.getId().toString(), peer.getAddress(), role == RaftPeerRole.FOLLOWER));
      }
    }
    return new PeerSet(peers);
  }
}

package io.gavel.server.log.replica;

import io.gavel.server.core.quorum.PeerSet;
import io.gavel.site.Identity;
import java.util.Optional;

/** Decides who may speak Raft. It is asked on every call, in both directions, and may not block. */
public interface ReplicationRights {
  /**
   * Why the holder may not, with the remedy, if that is so.
   *
   * @param participants the peers that a commit may still need, even one that is being removed
   */
  Optional<String> refusal(Identity holder, PeerSet participants);
}

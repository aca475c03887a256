package io.gavel.server.host.files;

import io.gavel.internal.Member;
import io.gavel.internal.Resource;
import io.gavel.server.core.protocol.LocalView;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.FileSetConfig;

/**
 * Where a node stands towards a file set.
 *
 * @param tenure the token or the manager's term, if the node is the one that is to be the source
 */
record FileSetRole(LocalChangePolicy policy, long incarnation, long tenure) {
  static final FileSetRole WAITING = new FileSetRole(LocalChangePolicy.WAITING, 0, 0);

  /** Takes the tenure for which the node has caught up, or 0. */
  static FileSetRole of(
      FileSetConfig set, String node, ReplicatedState state, LocalView local, long caughtUp) {
    Member member = state.members().getOrDefault(node, Member.getDefaultInstance());
    long incarnation = local.incarnation();
    if (incarnation == 0 || member.getIncarnation() != incarnation || !Members.admitted(member)) {
      return WAITING;
    }
    boolean managers = set.getResource().isEmpty();
    Resource resource =
        state.resources().getOrDefault(set.getResource(), Resource.getDefaultInstance());
    String source = managers ? state.header().getManager() : resource.getOwner();
    if (!source.equals(node)) {
      return new FileSetRole(
          source.isEmpty() ? LocalChangePolicy.CANDIDATE : LocalChangePolicy.FOLLOWER,
          incarnation,
          0);
    }
    long tenure = managers ? state.header().getTerm() : resource.getToken();
    if (tenure == caughtUp || local.running().contains(set.getResource())) {
      return new FileSetRole(LocalChangePolicy.SOURCE, incarnation, tenure);
    }
    return new FileSetRole(
        managers ? LocalChangePolicy.CANDIDATE : LocalChangePolicy.WAITING, incarnation, tenure);
  }
}

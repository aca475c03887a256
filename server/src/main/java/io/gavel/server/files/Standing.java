package io.gavel.server.files;

import io.gavel.internal.Member;
import io.gavel.internal.Resource;
import io.gavel.server.cluster.LocalView;
import io.gavel.server.state.ClusterState;
import io.gavel.server.state.Members;
import io.gavel.v1.FileSetConfig;

/**
 * Where a node stands towards a file set.
 *
 * @param tenure the token or the manager's term, if the node is the one that is to be the source
 */
record Standing(Role role, long incarnation, long tenure) {
  static final Standing WAITING = new Standing(Role.WAITING, 0, 0);

  /** Takes the tenure for which the node has caught up, or 0. */
  static Standing of(
      FileSetConfig set, String node, ClusterState state, LocalView local, long caughtUp) {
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
      return new Standing(source.isEmpty() ? Role.CANDIDATE : Role.FOLLOWER, incarnation, 0);
    }
    long tenure = managers ? state.header().getTerm() : resource.getToken();
    if (tenure == caughtUp || local.running().contains(set.getResource())) {
      return new Standing(Role.SOURCE, incarnation, tenure);
    }
    return new Standing(managers ? Role.CANDIDATE : Role.WAITING, incarnation, tenure);
  }
}

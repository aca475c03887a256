package io.gavel.server.core.state;

import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.Resource;
import io.gavel.internal.SetClusterStopped;
import io.gavel.v1.EventKind;
import java.util.Optional;

/**
 * Rules for stopping the whole cluster. The last node to shut down has no quorum to record its
 * exit. So the stop is recorded beforehand: a stopped cluster grants nothing, and a node that has
 * given everything back is then known to be harmless without its own word.
 */
public final class ClusterStopRules {
  public static final String STOPPED = "the cluster is stopped";

  private ClusterStopRules() {}

  /** Whether the node may fall silent without a fence. */
  public static boolean atRest(ReplicatedState state, Member member) {
    return state.header().getStopped()
        && Members.admitted(member)
        && state.accountedFor(member)
        && member.getReport().getStraysCount() == 0
        && member.getFenceRequest().isEmpty()
        && !Grants.anyOn(state, member.getName());
  }

  static void set(StateDraft draft, SetClusterStopped record) {
    if (record.getStopped() == draft.header.getStopped()) {
      return;
    }
    if (record.getStopped()) {
      stop(draft);
    } else {
      start(draft);
    }
    draft.header = draft.header.toBuilder().setStopped(record.getStopped()).build();
  }

  static void markOffline(StateDraft draft, Member member) {
    Refusal.unless(atRest(draft.before, member), "it may still run something");
    String name = member.getName();
    draft.put(PresenceRules.out(draft, member, Phase.PHASE_OFFLINE, "stopped with the cluster"));
    draft.tell(
        EventKind.EVENT_KIND_NODE_LEFT,
        name,
        name + " is offline; it runs nothing, so needs no fence");
  }

  private static void stop(StateDraft draft) {
    Optional<String> standstill = draft.before.standstill();
    if (standstill.isPresent()) {
      throw new Refusal("nothing can be stopped while " + standstill.get());
    }
    for (Resource resource : draft.before.resources().values()) {
      if (!resource.getOwner().isEmpty() && !resource.getRecalled()) {
        draft.put(
            resource.toBuilder()
                .setNextOwner(resource.getOwner())
                .setNextReason("it ran there before the cluster was stopped"));
      }
    }
    draft.tell(
        EventKind.EVENT_KIND_CLUSTER_STOPPED, "", "the cluster is to stop, with all its resources");
  }

  /** Nobody waits for the nodes that are not back yet, and nobody fences them. */
  private static void start(StateDraft draft) {
    draft.tell(EventKind.EVENT_KIND_CLUSTER_STARTED, "", "the cluster is started");
    for (Member member : draft.before.members().values()) {
      if ((member.getAwaited()
              || member.getSuspect()
              || member.getPhase() == Phase.PHASE_RESTARTING)
          && atRest(draft.before, member)) {
        markOffline(draft, member);
      }
    }
  }
}

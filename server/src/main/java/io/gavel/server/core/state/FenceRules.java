package io.gavel.server.core.state;

import io.gavel.config.Defaults;
import io.gavel.internal.BeginFence;
import io.gavel.internal.ConfirmFence;
import io.gavel.internal.EndFence;
import io.gavel.internal.Fence;
import io.gavel.internal.MarkHarmless;
import io.gavel.internal.Member;
import io.gavel.internal.NoteDevice;
import io.gavel.internal.Phase;
import io.gavel.internal.RequestFence;
import io.gavel.internal.Resource;
import io.gavel.v1.EventKind;
import io.gavel.v1.FenceStep;
import io.gavel.v1.ResourceConfig;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;

/** Rules for fences, and for the other ways in which a failed node is known to be harmless. */
final class FenceRules {
  private FenceRules() {}

  static void request(StateDraft draft, RequestFence record) {
    Member member = draft.member(record.getNode(), record.getIncarnation());
    String name = member.getName();
    Refusal.unless(
        !draft.header.getMaintenance(), "nothing is fenced in maintenance; turn it off first");
    Refusal.unless(
        draft.index.node(name).getFenceCount() > 0,
        name + " has no fence device; power it off yourself, then run `gavel fence confirm`");
    Refusal.unless(member.getPhase() != Phase.PHASE_JOINING, name + " has not joined yet");
    if (member.getPhase() != Phase.PHASE_FENCING) {
      String reason = "fence requested by " + draft.entry.getOperator().getActor();
      draft.put(member.toBuilder().setFenceRequest(reason));
      draft.tell(EventKind.EVENT_KIND_OPERATOR_REQUEST, name, name + " is to be fenced");
    }
  }

  static void begin(StateDraft draft, BeginFence record) {
    Member member = draft.member(record.getNode(), record.getIncarnation());
    String name = member.getName();
    Refusal.unless(!draft.header.getMaintenance(), "the cluster is in maintenance");
    Refusal.unless(
        Members.admitted(draft.member(draft.header.getManager()))
            && !name.equals(draft.header.getManager()),
        "a manager fences only others, and only while it is admitted");
    Refusal.unless(
        !Members.harmless(member) || !member.getFenceRequest().isEmpty(), "it is harmless already");
    Refusal.unless(
        !member.getFence().getInFlight() || member.getFence().getTerm() < draft.header.getTerm(),
        "an attempt is under way");

    Fence.Builder fence = member.getFence().toBuilder();
    Member.Builder changed = member.toBuilder();
    if (member.getPhase() != Phase.PHASE_FENCING) {
      fence.setFailed(false).setFailover(FailoverHistory.open(draft, member, record));
      changed.setPhase(Phase.PHASE_FENCING).setReason(StateDraft.bounded(record.getReason()));
      draft.tell(EventKind.EVENT_KIND_NODE_FAILED, name, name + " failed: " + record.getReason());
    }
    fence.setAttempt(fence.getAttempt() + 1).setTerm(draft.header.getTerm()).setInFlight(true);
    draft.put(
        changed.setFence(fence).clearPowerOn().clearFenceRequest().clearSuspect().clearAwaited());
  }

  static void end(StateDraft draft, EndFence record) {
    Member before = draft.member(record.getNode(), record.getIncarnation());
    Fence fence = before.getFence();
    Refusal.unless(
        fence.getInFlight() && fence.getAttempt() == record.getAttempt(), "that attempt is over");
    Member member = before.toBuilder().setFence(fence.toBuilder().setInFlight(false)).build();
    draft.put(member.toBuilder());
    FailoverHistory.addSteps(draft, fence.getFailover(), record.getStepsList());
    if (member.getPhase() != Phase.PHASE_FENCING || (fence.getFailed() && !record.getConfirmed())) {
      return;
    }
    String name = member.getName();
    for (FenceStep step : record.getStepsList()) {
      String text =
          "%s: %s by %s %s: %s"
              .formatted(
                  name,
                  step.getAction(),
                  step.getDevice(),
                  step.getSucceeded() ? "done" : "failed",
                  step.getEvidence());
      draft.tell(draft.event(EventKind.EVENT_KIND_FENCE_STEP, text).setNode(name));
    }
    if (record.getConfirmed()) {
      fenced(draft, member, record.getSummary(), record.getAbandons());
    } else {
      draft.put(
          member.toBuilder()
              .setFence(member.getFence().toBuilder().setFailed(true))
              .setReason(StateDraft.bounded(record.getSummary())));
      draft.tell(
          EventKind.EVENT_KIND_FENCE_FAILED,
          name,
          "the fence of %s failed, so the cluster is disabled: %s"
              .formatted(name, record.getSummary()));
    }
  }

  static void confirm(StateDraft draft, ConfirmFence record) {
    Member member = draft.member(record.getNode(), record.getIncarnation());
    if (Members.harmless(member)) {
      return;
    }
    String actor = draft.entry.getOperator().getActor();
    String summary = actor + " confirmed that it is down";
    if (member.getPhase() != Phase.PHASE_FENCING) {
      long failover =
          FailoverHistory.open(draft, member, BeginFence.newBuilder().setReason(summary).build());
      member = member.toBuilder().setFence(Fence.newBuilder().setFailover(failover)).build();
    }
    FenceStep step =
        FenceStep.newBuilder()
            .setTime(draft.time())
            .setRunBy(actor)
            .setAction("confirm")
            .setSucceeded(true)
            .setEvidence(summary)
            .build();
    FailoverHistory.addSteps(draft, member.getFence().getFailover(), List.of(step));
    fenced(draft, member, summary, false);
  }

  static void harmless(StateDraft draft, MarkHarmless record) {
    Member member = draft.member(record.getNode(), record.getIncarnation());
    String name = member.getName();
    Refusal.unless(!Members.harmless(member), "it is harmless already");
    Refusal.unless(!member.getFence().getInFlight(), "an attempt to fence it is under way");
    if (record.getAtRest()) {
      ClusterStopRules.markOffline(draft, member);
    } else if (record.getIsolated()) {
      Refusal.unless(draft.before.probedSinceMaintenance(member), "it has yet to probe");
      String reason = "cut off from Raft, and has stopped everything";
      draft.put(PresenceRules.out(draft, member, Phase.PHASE_ISOLATED, reason));
      draft.tell(EventKind.EVENT_KIND_NODE_ISOLATED, name, name + " is isolated: " + reason);
      for (Resource resource : draft.ownedBy(name)) {
        draft.put(MigrationRules.withoutOwner(draft, resource).clearSwitchTo().setFailedNode(name));
      }
      ShareRules.endAll(draft, member, false);
    } else {
      Refusal.unless(draft.index.witness(name), "only a witness needs no fence");
      draft.put(
          PresenceRules.out(draft, member, Phase.PHASE_OFFLINE, "does not answer").setLost(true));
      draft.tell(
          EventKind.EVENT_KIND_NODE_FAILED, name, name + " failed; a witness needs no fence");
    }
    returned(draft, member);
  }

  /** Closes the fence, if it had one, of a node that has since reported what it runs. */
  static void returned(StateDraft draft, Member before) {
    if (before.getPhase() == Phase.PHASE_FENCING) {
      FailoverHistory.nodeReturned(draft, before.getFence().getFailover());
      tellIfEnabled(draft, before, before.getName() + " is back");
    }
  }

  static void noteDevice(StateDraft draft, NoteDevice record) {
    DeviceLink link = new DeviceLink(record.getDevice(), record.getNode());
    Refusal.unless(link.existsIn(draft.index), "the device has been removed");
    draft.devices = draft.devices.plus(link.key(), record.getHealth());
  }

  private static void fenced(StateDraft draft, Member member, String summary, boolean abandons) {
    String name = member.getName();
    long failover = member.getFence().getFailover();
    draft.put(
        PresenceRules.out(draft, member, Phase.PHASE_FENCED, summary)
            .clearAbandoned()
            .addAllAbandoned(abandoned(draft, member, abandons)));
    draft.tell(EventKind.EVENT_KIND_NODE_FENCED, name, name + " fenced: " + summary);
    FailoverHistory.fenced(draft, failover);
    tellIfEnabled(draft, member, name + " is fenced");
    for (Resource resource : draft.ownedBy(name)) {
      draft.put(
          MigrationRules.withoutOwner(draft, resource)
              .clearSwitchTo()
              .setFailedNode(name)
              .setFailover(failover));
      ResourceConfig config = resource.getConfig();
      if (draft.index.config().getNodesList().stream()
          .noneMatch(node -> !node.getName().equals(name) && Defaults.allows(config, node))) {
        draft.tell(
            draft
                .event(
                    EventKind.EVENT_KIND_FAILOVER_NOT_CONFIGURED,
                    config.getName()
                        + " cannot fail over: the configuration allows it no other node")
                .setResource(config.getName())
                .setNode(name)
                .setFailedNode(name));
      }
    }
    boolean mayLiveOn = abandons || !draft.index.keysOf(name).isEmpty();
    ShareRules.endAll(draft, member, !mayLiveOn || FailoverHistory.switchedOff(draft, failover));
  }

  private static Set<ResourceConfig> abandoned(StateDraft draft, Member member, boolean abandons) {
    Set<ResourceConfig> configs = new LinkedHashSet<>(member.getAbandonedList());
    if (abandons || !draft.index.keysOf(member.getName()).isEmpty()) {
      draft.resources.values().stream()
          .filter(resource -> Grants.heldBy(resource, member.getName()))
          .map(resource -> PartIdentity.started(Grants.on(resource, member.getName())))
          .forEach(configs::add);
    }
    return configs;
  }

  private static void tellIfEnabled(StateDraft draft, Member before, String why) {
    if (Members.fenceFailed(before)
        && draft.members.values().stream().noneMatch(Members::fenceFailed)) {
      draft.tell(
          EventKind.EVENT_KIND_CLUSTER_ENABLED, before.getName(), "the cluster is enabled: " + why);
    }
  }
}

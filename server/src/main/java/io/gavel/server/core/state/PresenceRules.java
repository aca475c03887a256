package io.gavel.server.core.state;

import io.gavel.internal.AdmitNode;
import io.gavel.internal.AnnounceExit;
import io.gavel.internal.MarkHeard;
import io.gavel.internal.MarkSuspect;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.Progress;
import io.gavel.internal.ReportNode;
import io.gavel.internal.Resource;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.EventKind;
import io.gavel.v1.OnFailure;
import io.gavel.v1.Severity;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;

/** Rules for a node's coming and going. */
final class PresenceRules {
  private PresenceRules() {}

  static void admit(StateDraft draft, Member member, AdmitNode record) {
    String name = member.getName();
    // A fence names an incarnation: what is under way must not hit the next one.
    Refusal.unless(!member.getFence().getInFlight(), "an attempt to fence it is under way");
    Refusal.unless(record.getReplicaId().equals(member.getReplicaId()), "it has been replaced");
    Refusal.unless(record.getProbeRound() == draft.header.getProbeRound(), "its probes are old");

    Set<String> strays = new TreeSet<>(record.getActiveList());
    boolean ranOn = false;
    for (Resource resource : draft.before.resources().values()) {
      ranOn |= Grants.heldBy(resource, name) && strays.contains(resource.getConfig().getName());
      if (resource.containsShares(name)) {
        String held = resource.getConfig().getName();
        ShareRules.readmit(draft, resource, name, strays.remove(held));
        if (record.getPromotedList().contains(held) && !resource.getOwner().equals(name)) {
          strays.add(held);
        }
      } else if (resource.getOwner().equals(name)) {
        boolean active = strays.remove(resource.getConfig().getName());
        boolean blocked =
            resource.getProgress() == Progress.PROGRESS_BLOCKED
                && (active || resource.getConfig().getOnFailure() != OnFailure.ON_FAILURE_FENCE);
        if (!blocked && (!active || resource.getProgress() != Progress.PROGRESS_RUNNING)) {
          draft.put(resource.toBuilder().setProgress(Progress.PROGRESS_STARTING));
        }
      } else if (resource.getHeldBy().equals(name)) {
        draft.put(
            resource.toBuilder().clearHeldBy().setNextOwner(name).setNextReason("held for it"));
      }
    }
    if (!ranOn) {
      AttributeRules.forget(draft, name, false);
    }
    boolean needsKeys = record.getUnfences() || !draft.index.keysOf(name).isEmpty();
    Member admitted =
        Member.newBuilder()
            .setName(name)
            .setReplicaId(member.getReplicaId())
            .setDrained(member.getDrained())
            .setRemoving(member.getRemoving())
            .addAllAbandoned(needsKeys ? member.getAbandonedList() : List.of())
            .setPhase(Phase.PHASE_ONLINE)
            .setIncarnation(member.getIncarnation() + 1)
            .setAdmission(record.toBuilder().clearActive().clearPromoted())
            .setAdmittedMillis(draft.entry.getTimeMillis())
            .setReport(
                ReportNode.newBuilder()
                    .setReady(!needsKeys)
                    .setProbedRevision(record.getConfigRevision())
                    .addAllStrays(strays))
            .build();
    if (member.hasOpener()) {
      admitted = admitted.toBuilder().setOpener(member.getOpener()).build();
    }
    draft.put(draft.header.getMaintenance() ? disarmed(admitted) : admitted.toBuilder());

    String text = "%s is online (incarnation %d)".formatted(name, admitted.getIncarnation());
    if (record.getActiveCount() > 0) {
      text += ", running " + String.join(", ", record.getActiveList());
    }
    Alarms.notice(
        draft,
        draft.event(EventKind.EVENT_KIND_NODE_ADMITTED, text).setNode(name),
        AlarmKind.ALARM_KIND_NODE_ADMITTED,
        Severity.SEVERITY_INFO);
    FenceRules.returned(draft, member);
  }

  static void report(StateDraft draft, Member member, ReportNode report) {
    Member.Builder changed = member.toBuilder().setReport(report).clearOpener();
    if (report.hasOpener()) {
      changed.setOpener(report.getOpener());
    }
    boolean clean = report.getReady() && report.getStraysCount() == 0;
    draft.put(clean ? changed.clearAbandoned() : changed);
  }

  static Member.Builder disarmed(Member member) {
    return member.toBuilder().setAdmission(member.getAdmission().toBuilder().clearWatchdog());
  }

  static void suspect(StateDraft draft, MarkSuspect record) {
    Member member = draft.member(record.getNode(), record.getIncarnation());
    Refusal.unless(Members.admitted(member), "the node is not admitted");
    draft.put(member.toBuilder().setSuspect(true));
    draft.tell(
        EventKind.EVENT_KIND_NODE_SUSPECT,
        member.getName(),
        member.getName() + " is suspect: 3 heartbeats missed");
  }

  static void heard(StateDraft draft, MarkHeard record) {
    Member member = draft.member(record.getNode(), record.getIncarnation());
    draft.put(member.toBuilder().setSuspect(false).setAwaited(false));
    String news = member.getAwaited() ? " is still online" : " answers again";
    draft.tell(EventKind.EVENT_KIND_NODE_HEARD, member.getName(), member.getName() + news);
  }

  static void exit(StateDraft draft, Member member, AnnounceExit record) {
    String name = member.getName();
    switch (record.getStage()) {
      case STAGE_LEAVING -> {
        if (member.getPhase() != Phase.PHASE_LEAVING) {
          draft.put(member.toBuilder().setPhase(Phase.PHASE_LEAVING));
          draft.tell(EventKind.EVENT_KIND_NODE_LEAVING, name, name + " is shutting down");
        }
      }
      case STAGE_LEFT -> {
        Refusal.unless(!Grants.anyOn(draft.before, name), "it still owns resources");
        draft.put(out(draft, member, Phase.PHASE_OFFLINE, "shut down cleanly"));
        draft.tell(EventKind.EVENT_KIND_NODE_LEFT, name, name + " has shut down cleanly");
      }
      case STAGE_RESTARTING -> {
        if (member.getPhase() == Phase.PHASE_ONLINE) {
          draft.put(disarmed(member).setPhase(Phase.PHASE_RESTARTING).setSuspect(false));
          draft.tell(
              EventKind.EVENT_KIND_NODE_RESTARTING,
              name,
              name + " is restarting its daemon; its resources keep running");
        }
      }
      case UNRECOGNIZED -> throw new Refusal("unknown stage");
    }
  }

  /** The member, once it is known to run nothing. */
  static Member.Builder out(StateDraft draft, Member member, Phase phase, String reason) {
    AttributeRules.forget(draft, member.getName(), false);
    return disarmed(member)
        .setPhase(phase)
        .setReason(StateDraft.bounded(reason))
        .clearReport()
        .clearSuspect()
        .clearAwaited()
        .clearFenceRequest();
  }
}

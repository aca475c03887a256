package io.gavel.server.core.state;

import io.gavel.internal.ByManager;
import io.gavel.internal.Header;
import io.gavel.internal.Member;
import io.gavel.internal.MoveManager;
import io.gavel.internal.NoteVotes;
import io.gavel.internal.RevokeCertificate;
import io.gavel.internal.SetMaintenance;
import io.gavel.internal.TakeOffice;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.EventKind;
import io.gavel.v1.ManagerPreference;
import io.gavel.v1.Severity;
import java.util.Optional;

/** Rules for the manager's role and for switches that hold for the whole cluster. */
final class ClusterWideRules {
  private static final int MAX_REVOKED = 10_000;

  private ClusterWideRules() {}

  static void take(StateDraft draft, ByManager author, TakeOffice record) {
    Refusal.unless(author.getTerm() > draft.header.getTerm(), "that term already has its manager");
    String name = author.getNode();
    draft.header =
        draft.header.toBuilder()
            .setManager(name)
            .setTerm(author.getTerm())
            .clearNextManager()
            .build();
    if (record.getCold()) {
      for (Member member : draft.before.members().values()) {
        if (Members.admitted(member)) {
          draft.put(member.toBuilder().setAwaited(true).setSuspect(false));
        }
      }
    }
    Alarms.withdraw(draft, AlarmKind.ALARM_KIND_MANAGER_ELECTED);
    Alarms.notice(
        draft,
        draft.event(EventKind.EVENT_KIND_MANAGER_ELECTED, name + " is the manager").setNode(name),
        AlarmKind.ALARM_KIND_MANAGER_ELECTED,
        Severity.SEVERITY_INFO);
  }

  static void noteVotes(StateDraft draft, NoteVotes record) {
    draft.header = draft.header.toBuilder().setVotes(record.getSummary()).build();
    draft.tell(EventKind.EVENT_KIND_VOTES_CHANGED, "", record.getSummary());
  }

  static void move(StateDraft draft, MoveManager record) {
    String name = record.getNode();
    Optional<String> unavailable = Members.unavailable(draft.member(name));
    if (name.equals(draft.header.getManager())) {
      return;
    }
    if (unavailable.isPresent()) {
      throw new Refusal(name + " cannot be the manager: it is " + unavailable.get());
    }
    Refusal.unless(
        draft.index.mayManage(name),
        name + " cannot be the manager: only a node with the role member can");
    Refusal.unless(
        draft.before.policy().getManagerPreference() != ManagerPreference.MANAGER_PREFERENCE_OLDEST,
        "manager-preference: oldest would move the role back; unset it, or drain the manager");
    draft.header = draft.header.toBuilder().setNextManager(name).build();
    draft.tell(EventKind.EVENT_KIND_OPERATOR_REQUEST, name, name + " is to become the manager");
  }

  static void abandonHandover(StateDraft draft) {
    String name = draft.header.getNextManager();
    draft.header = draft.header.toBuilder().clearNextManager().build();
    draft.tell(EventKind.EVENT_KIND_HANDOVER_FAILED, name, "the handover to " + name + " failed");
  }

  static void maintenance(StateDraft draft, SetMaintenance record) {
    if (record.getOn() == draft.header.getMaintenance()) {
      return;
    }
    Header.Builder header = draft.header.toBuilder().setMaintenance(record.getOn());
    if (record.getOn()) {
      // Nodes disarm their watchdogs when they see this, so nobody may count on one any more.
      draft.before.members().values().stream()
          .filter(Members::admitted)
          .forEach(member -> draft.put(PresenceRules.disarmed(member)));
    } else {
      header.setProbeRound(header.getProbeRound() + 1);
    }
    draft.header = header.build();
    draft.tell(
        record.getOn() ? EventKind.EVENT_KIND_MAINTENANCE_ON : EventKind.EVENT_KIND_MAINTENANCE_OFF,
        "",
        record.getOn()
            ? "maintenance is on: nothing is started, stopped, moved or fenced"
            : "maintenance is off: every node probes its resources again");
  }

  static void revoke(StateDraft draft, RevokeCertificate record) {
    if (draft.header.getRevokedSerialsList().contains(record.getSerial())) {
      return;
    }
    Refusal.unless(
        draft.header.getRevokedSerialsCount() < MAX_REVOKED,
        "at most " + MAX_REVOKED + " certificates can be revoked");
    draft.header = draft.header.toBuilder().addRevokedSerials(record.getSerial()).build();
    draft.tell(
        EventKind.EVENT_KIND_CERTIFICATE_REVOKED,
        "",
        "certificate " + record.getSerial() + " revoked");
  }
}

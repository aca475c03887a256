package io.gavel.server.core.state;

import io.gavel.internal.ByManager;
import io.gavel.internal.ByNode;
import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Verdict;
import io.gavel.v1.ChangeResult;

/** Checks who wrote an entry and hands each of its records to its rule. */
final class EntryApplier {
  private EntryApplier() {}

  static ReplicatedState.Applied apply(ReplicatedState before, Entry entry, long term) {
    String requestId = entry.getOperator().getRequestId();
    ReplicatedState state = before;
    Verdict verdict = Verdict.getDefaultInstance();
    if (!before.seen(requestId)) {
      for (LogRecord record : entry.getRecordsList()) {
        try {
          state = applyRecord(state, entry, term, record);
        } catch (Refusal refusal) {
          verdict = verdict.getRefusal().isEmpty() ? refusal.verdict() : verdict;
        }
      }
      if (entry.hasOperator() && !verdict.getRefusal().isEmpty()) {
        return new ReplicatedState.Applied(before, verdict);
      }
      if (!requestId.isEmpty()) {
        StateDraft draft = new StateDraft(state, entry);
        draft.requests = draft.requests.plus(requestId);
        state = draft.build();
      }
    }
    ChangeResult.Builder result =
        ChangeResult.newBuilder()
            .setRevision(state.events().revision())
            .setConfigRevision(state.header().getConfigRevision());
    if (entry.hasOperator()) {
      result.addAllEvents(state.events().after(before.events().revision(), EventLog.LIMIT));
    }
    return new ReplicatedState.Applied(state, verdict.toBuilder().setResult(result).build());
  }

  private static ReplicatedState applyRecord(
      ReplicatedState state, Entry entry, long term, LogRecord record) {
    if (entry.getFormat() > 1 && state.founded() && entry.getFormat() > state.writableFormat()) {
      throw new Refusal("not every node runs a release that supports this; finish the upgrade");
    }
    Refusal.unless(state.founded() || record.hasFoundCluster(), "the cluster is not formed yet");
    StateDraft draft = new StateDraft(state, entry);
    switch (entry.getAuthorCase()) {
      case MANAGER -> byManager(draft, entry.getManager(), term, record);
      case NODE -> byNode(draft, entry.getNode(), record);
      case OPERATOR -> byOperator(draft, record);
      case AUTHOR_NOT_SET -> throw misplaced(record);
    }
    return draft.build();
  }

  private static void byManager(StateDraft draft, ByManager author, long term, LogRecord record) {
    boolean inOffice = draft.header.getTerm() == term;
    Refusal.unless(
        author.getTerm() == term
            && (inOffice || record.hasTakeOffice() || record.hasFoundCluster()),
        "decided by a manager that has been replaced");
    switch (record.getKindCase()) {
      case FOUND_CLUSTER -> MembershipRules.found(draft, record.getFoundCluster());
      case TAKE_OFFICE -> ClusterWideRules.take(draft, author, record.getTakeOffice());
      case NOTE_VOTES -> ClusterWideRules.noteVotes(draft, record.getNoteVotes());
      case ABANDON_HANDOVER -> ClusterWideRules.abandonHandover(draft);
      case MARK_SUSPECT -> PresenceRules.suspect(draft, record.getMarkSuspect());
      case MARK_HEARD -> PresenceRules.heard(draft, record.getMarkHeard());
      case BEGIN_FENCE -> FenceRules.begin(draft, record.getBeginFence());
      case END_FENCE -> FenceRules.end(draft, record.getEndFence());
      case MARK_HARMLESS -> FenceRules.harmless(draft, record.getMarkHarmless());
      case REQUEST_POWER_ON -> PowerOnRules.request(draft, record.getRequestPowerOn());
      case NOTE_POWER_ON -> PowerOnRules.note(draft, record.getNotePowerOn());
      case NOTE_DEVICE -> FenceRules.noteDevice(draft, record.getNoteDevice());
      case FINISH_FAILOVER -> FailoverHistory.finish(draft, record.getFinishFailover());
      case GRANT_RESOURCE -> OwnershipRules.grant(draft, record.getGrantResource());
      case RECALL_RESOURCE -> OwnershipRules.recall(draft, record.getRecallResource());
      case BEGIN_PLAN -> PlanRules.begin(draft, record.getBeginPlan());
      case ADVANCE_PLAN -> PlanRules.advance(draft, record.getAdvancePlan());
      case EXPIRE_FAILURE -> ResourceRules.expire(draft, record.getExpireFailure());
      case SETTLE_ATTRIBUTE -> AttributeRules.settle(draft, record.getSettleAttribute());
      case DROP_NODE -> MembershipRules.drop(draft, record.getDropNode());
      case SET_ALARM -> Alarms.set(draft, record.getSetAlarm(), "");
      default -> throw misplaced(record);
    }
  }

  private static void byNode(StateDraft draft, ByNode author, LogRecord record) {
    Member member = draft.member(author.getNode(), author.getIncarnation());
    Refusal.unless(Members.admitted(member) || record.hasAdmitNode(), "the node is not admitted");
    switch (record.getKindCase()) {
      case ADMIT_NODE -> PresenceRules.admit(draft, member, record.getAdmitNode());
      case REPORT_NODE -> PresenceRules.report(draft, member, record.getReportNode());
      case ANNOUNCE_EXIT -> PresenceRules.exit(draft, member, record.getAnnounceExit());
      case REPORT_RESOURCE -> OwnershipRules.report(draft, member, record.getReportResource());
      case ACCEPT_PARTS -> OwnershipRules.acceptParts(draft, member, record.getAcceptParts());
      case SET_ATTRIBUTE -> AttributeRules.set(draft, record.getSetAttribute());
      case MARK_FAILED -> ResourceRules.markFailed(draft, record.getMarkFailed());
      case PUT_FILE -> FileRules.put(draft, record.getPutFile());
      case DELETE_FILE -> FileRules.delete(draft, record.getDeleteFile());
      case SET_ALARM -> Alarms.set(draft, record.getSetAlarm(), member.getName());
      default -> throw misplaced(record);
    }
  }

  private static void byOperator(StateDraft draft, LogRecord record) {
    switch (record.getKindCase()) {
      case CHANGE_CONFIG -> ConfigChangeRules.apply(draft, record.getChangeConfig());
      case ADD_NODE -> MembershipRules.add(draft, record.getAddNode());
      case REMOVE_NODE -> MembershipRules.remove(draft, record.getRemoveNode());
      case REPLACE_NODE -> MembershipRules.replace(draft, record.getReplaceNode());
      case SET_DRAINED -> MembershipRules.drain(draft, record.getSetDrained());
      case MOVE_MANAGER -> ClusterWideRules.move(draft, record.getMoveManager());
      case SET_MAINTENANCE -> ClusterWideRules.maintenance(draft, record.getSetMaintenance());
      case SET_CLUSTER_STOPPED -> ClusterStopRules.set(draft, record.getSetClusterStopped());
      case REVOKE_CERTIFICATE -> ClusterWideRules.revoke(draft, record.getRevokeCertificate());
      case SET_STOPPED -> ResourceRules.stop(draft, record.getSetStopped());
      case SET_UNMANAGED -> ResourceRules.unmanage(draft, record.getSetUnmanaged());
      case MOVE_RESOURCE -> ResourceRules.move(draft, record.getMoveResource());
      case CLEAR_RESOURCE -> ResourceRules.clear(draft, record.getClearResource());
      case RAISE_TOKENS -> OwnershipRules.raiseTokens(draft, record.getRaiseTokens());
      case REQUEST_FENCE -> FenceRules.request(draft, record.getRequestFence());
      case REQUEST_POWER_ON -> PowerOnRules.request(draft, record.getRequestPowerOn());
      case CONFIRM_FENCE -> FenceRules.confirm(draft, record.getConfirmFence());
      case SET_ATTRIBUTE -> AttributeRules.set(draft, record.getSetAttribute());
      case MARK_FAILED -> ResourceRules.markFailed(draft, record.getMarkFailed());
      case PUT_FILE -> FileRules.put(draft, record.getPutFile());
      case DELETE_FILE -> FileRules.delete(draft, record.getDeleteFile());
      default -> throw misplaced(record);
    }
  }

  private static Refusal misplaced(LogRecord record) {
    return new Refusal(
        Verdict.Cause.CAUSE_INVALID, "its author may not write " + record.getKindCase());
  }
}

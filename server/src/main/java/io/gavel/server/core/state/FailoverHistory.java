package io.gavel.server.core.state;

import io.gavel.internal.BeginFence;
import io.gavel.internal.FinishFailover;
import io.gavel.internal.Member;
import io.gavel.internal.Resource;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.EventKind;
import io.gavel.v1.Failover;
import io.gavel.v1.FailoverOutcome;
import io.gavel.v1.FenceStep;
import io.gavel.v1.Severity;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;

/** Keeps the bounded history of failovers. */
final class FailoverHistory {
  private static final int LIMIT = 100;
  private static final int MAX_STEPS = 40;

  private FailoverHistory() {}

  /** Returns the new failover's id. */
  static long open(StateDraft draft, Member member, BeginFence record) {
    long id = draft.header.getLastFailover() + 1;
    draft.header = draft.header.toBuilder().setLastFailover(id).build();
    draft.failovers =
        draft.failovers.plus(
            Failover.newBuilder()
                .setId(id)
                .setNode(member.getName())
                .setIncarnation(member.getIncarnation())
                .setReason(StateDraft.bounded(record.getReason()))
                .setOutcome(FailoverOutcome.FAILOVER_OUTCOME_FENCING)
                .setLastHeardAt(
                    Times.timestamp(draft.entry.getTimeMillis() - record.getSilentMillis()))
                .setFailedAt(draft.time())
                .setResourceCount(draft.ownedBy(member.getName()).size())
                .build());
    if (draft.failovers.size() > LIMIT) {
      draft.failovers = draft.failovers.minus(0);
    }
    return id;
  }

  static void addSteps(StateDraft draft, long id, List<FenceStep> steps) {
    change(
        draft,
        id,
        failover -> {
          List<FenceStep> all = new ArrayList<>(failover.getStepsList());
          for (FenceStep step : steps) {
            all.add(step.toBuilder().setEvidence(StateDraft.bounded(step.getEvidence())).build());
          }
          failover
              .clearSteps()
              .addAllSteps(all.subList(Math.max(0, all.size() - MAX_STEPS), all.size()));
        });
  }

  static void fenced(StateDraft draft, long id) {
    change(
        draft,
        id,
        failover ->
            failover
                .setOutcome(FailoverOutcome.FAILOVER_OUTCOME_STARTING)
                .setFencedAt(draft.time()));
  }

  /** Whether the fence's last word on the node's power was that it is off. */
  static boolean switchedOff(StateDraft draft, long id) {
    return draft.failovers.stream()
        .filter(failover -> failover.getId() == id)
        .flatMap(failover -> failover.getStepsList().stream())
        .filter(step -> step.getAction().equals("power off") || step.getAction().equals("confirm"))
        .reduce((earlier, later) -> later)
        .filter(FenceStep::getSucceeded)
        .isPresent();
  }

  static void nodeReturned(StateDraft draft, long id) {
    change(
        draft,
        id,
        failover ->
            failover
                .setOutcome(FailoverOutcome.FAILOVER_OUTCOME_NODE_RETURNED)
                .setFinishedAt(draft.time()));
  }

  static void finish(StateDraft draft, FinishFailover record) {
    for (Resource resource : draft.before.resources().values()) {
      if (resource.getFailover() == record.getId()) {
        draft.put(resource.toBuilder().clearFailover());
      }
    }
    change(draft, record.getId(), failover -> conclude(draft, failover, record.getDownList()));
  }

  private static void conclude(StateDraft draft, Failover.Builder failover, List<String> down) {
    Refusal.unless(
        failover.getOutcome() == FailoverOutcome.FAILOVER_OUTCOME_STARTING, "it is not starting");
    boolean whole = down.isEmpty();
    failover
        .setFinishedAt(draft.time())
        .setOutcome(
            whole
                ? FailoverOutcome.FAILOVER_OUTCOME_SUCCEEDED
                : FailoverOutcome.FAILOVER_OUTCOME_FAILED);
    String text =
        "the failover of "
            + failover.getNode()
            + (whole ? " is complete" : " left down: " + String.join(", ", down));
    Alarms.notice(
        draft,
        draft.event(EventKind.EVENT_KIND_FAILOVER_FINISHED, text).setNode(failover.getNode()),
        whole ? AlarmKind.ALARM_KIND_FAILOVER_SUCCEEDED : AlarmKind.ALARM_KIND_FAILOVER_FAILED,
        whole ? Severity.SEVERITY_INFO : Severity.SEVERITY_CRITICAL);
  }

  private static void change(StateDraft draft, long id, Consumer<Failover.Builder> change) {
    for (int i = draft.failovers.size() - 1; i >= 0; i--) {
      if (draft.failovers.get(i).getId() == id) {
        Failover.Builder failover = draft.failovers.get(i).toBuilder();
        change.accept(failover);
        draft.failovers = draft.failovers.with(i, failover.build());
        return;
      }
    }
  }
}

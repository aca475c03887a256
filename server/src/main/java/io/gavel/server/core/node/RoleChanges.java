package io.gavel.server.core.node;

import io.gavel.config.InstanceSettings;
import io.gavel.internal.Plan;
import io.gavel.internal.PlanStep;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartResult.Outcome;
import io.gavel.server.core.protocol.PartTask.Operation;
import io.gavel.server.core.protocol.StepContext;
import java.time.Duration;
import java.util.EnumSet;
import java.util.Set;

/** Promotes, demotes and notifies one instance's parts, one operation at a time. */
final class RoleChanges {
  /** A notification that fails after so long has hung. */
  private static final Duration HANG = Duration.ofSeconds(10);

  private final StepContext context;
  private final LocalParts parts;
  private final PartTasks tasks;
  private final Set<PlanStep> toldAlone = EnumSet.noneOf(PlanStep.class);
  private Plan notifying = Plan.getDefaultInstance();
  private int notified;
  private long hungInPlan;
  private boolean demoteFailed;

  /** The last demote failed, and no stop has been tried since. */
  private boolean stopNext;

  RoleChanges(StepContext context, LocalParts parts, PartTasks tasks) {
    this.context = context;
    this.parts = parts;
    this.tasks = tasks;
  }

  /** Only a stop can now show that it is not promoted. */
  boolean demoteFailed() {
    return demoteFailed && parts.active();
  }

  boolean demoteDue() {
    return parts.roles().perhapsPromoted() && !stopNext;
  }

  /** The instance has stopped. */
  void reset() {
    toldAlone.clear();
    demoteFailed = false;
    stopNext = false;
  }

  /** Promotes the first part that is not. */
  void promote() {
    int index = parts.roles().nextToPromote();
    toldAlone.clear();
    parts.roles().doubt(index);
    parts.run(
        Operation.PROMOTE,
        index,
        result -> {
          if (result.outcome() == Outcome.OK) {
            parts.roles().promoted(index);
          } else {
            parts.fail(index, result, false);
          }
        });
  }

  /** Demotes the last part that may be promoted, and believes that only if a monitor agrees. */
  void demote() {
    if (!announced(PlanStep.PLAN_STEP_PRE_DEMOTE, PlanStep.PLAN_STEP_DEMOTE)) {
      return;
    }
    int index = parts.roles().nextToDemote();
    parts.roles().doubt(index);
    parts.run(
        Operation.DEMOTE,
        index,
        result -> {
          if (result.outcome() == Outcome.OK) {
            parts.run(Operation.MONITOR, index, seen -> confirm(index, seen));
          } else {
            failedToDemote(index, result);
          }
        });
  }

  void stop() {
    if (announced(PlanStep.PLAN_STEP_PRE_STOP, PlanStep.PLAN_STEP_STOP)) {
      stopNext = false;
      parts.stop();
    }
  }

  /** Tells the next part of the plan's step. Returns true once all have been told. */
  boolean told(Plan plan) {
    if (!plan.equals(notifying)) {
      notifying = plan;
      notified = 0;
    }
    boolean skipped = hangsIn(plan) && plan.getStep() != PlanStep.PLAN_STEP_POST_PROMOTE;
    if (skipped || !InstanceSettings.notifies(parts.config()) || !parts.activeFrom(notified)) {
      return true;
    }
    Moment late = context.now().plus(HANG);
    parts.run(
        tasks.of(Operation.NOTIFY, parts.config(), notified++, plan),
        result -> {
          if (result.outcome() != Outcome.OK && late.isBefore(context.now())) {
            hungInPlan = plan.getSerial();
          }
        });
    return false;
  }

  /** A notification of this plan has hung. The plan is not to wait as long for each of the rest. */
  boolean hangsIn(Plan plan) {
    return hungInPlan != 0 && hungInPlan == plan.getSerial();
  }

  /** Agents prepare for a demote or a stop when told of it, so they are told without a plan too. */
  private boolean announced(PlanStep before, PlanStep step) {
    if (!toldAlone.contains(before) && !tasks.planned(step)) {
      if (!told(
          notifying.getSerial() == 0 && notifying.getStep() == before
              ? notifying
              : tasks.alone(before))) {
        return false;
      }
      notifying = Plan.getDefaultInstance();
    }
    toldAlone.add(before);
    return true;
  }

  private void confirm(int index, PartResult seen) {
    if (seen.outcome() == Outcome.STOPPED) {
      // Some agents demote by stopping the service.
      parts.roles().unpromoted(index);
      parts.retireFrom(index);
    } else if (seen.outcome() != Outcome.OK) {
      failedToDemote(index, seen);
    } else if (seen.role() == PartResult.Role.PROMOTED) {
      failedToDemote(index, PartResult.failed("it is still promoted after its demote"));
    } else {
      parts.roles().unpromoted(index);
    }
  }

  private void failedToDemote(int index, PartResult result) {
    if (parts.running()) {
      parts.fail(index, result, false);
    }
    demoteFailed = true;
    stopNext = true;
  }
}

package io.gavel.server.core.state;

import io.gavel.internal.AdvancePlan;
import io.gavel.internal.BeginPlan;
import io.gavel.internal.Plan;
import io.gavel.internal.PlanStep;
import io.gavel.internal.Resource;
import io.gavel.v1.EventKind;

/**
 * Rules for the plans of a resource's instances. A plan only orders the work. What it does is done
 * by grants and recalls, so no invariant rests on it.
 */
final class PlanRules {
  private PlanRules() {}

  /** A plan with no step only calls off a switchover. */
  static void begin(StateDraft draft, BeginPlan record) {
    Resource resource = draft.resource(record.getResource());
    Plan plan = record.getPlan();
    Refusal.unless(
        !resource.hasPlan() && plan.getSerial() == resource.getLastPlan() + 1,
        "another plan has begun");
    Resource.Builder changed =
        resource.toBuilder()
            .setLastPlan(plan.getSerial())
            .clearDeparted()
            .addAllDeparted(
                resource.getDepartedList().stream()
                    .filter(node -> !plan.getStopList().contains(node))
                    .toList());
    if (plan.getDemoteList().contains(resource.getDepartedOwner())) {
      changed.clearDepartedOwner();
    }
    if (plan.getStep() == PlanStep.PLAN_STEP_NONE) {
      changed.clearSwitchTo();
    } else {
      changed.setPlan(plan);
    }
    draft.put(changed);
    tell(draft, resource, plan.getReason());
  }

  static void advance(StateDraft draft, AdvancePlan record) {
    Resource resource = draft.resource(record.getResource());
    Plan plan = resource.getPlan();
    boolean ends = record.getStep() == PlanStep.PLAN_STEP_NONE;
    Refusal.unless(
        resource.hasPlan()
            && plan.getSerial() == record.getSerial()
            && (ends || record.getStepValue() > plan.getStepValue()),
        "that step is over");
    draft.put(
        ends
            ? resource.toBuilder().clearPlan()
            : resource.toBuilder().setPlan(plan.toBuilder().setStep(record.getStep())));
    if (!record.getGivenUp().isEmpty()) {
      tell(draft, resource, "its plan is given up: " + record.getGivenUp());
    }
  }

  private static void tell(StateDraft draft, Resource resource, String what) {
    String name = resource.getConfig().getName();
    draft.tell(draft.event(EventKind.EVENT_KIND_PLAN, name + ": " + what).setResource(name));
  }
}

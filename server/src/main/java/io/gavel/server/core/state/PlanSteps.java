package io.gavel.server.core.state;

import io.gavel.internal.Plan;
import io.gavel.internal.PlanOrBuilder;
import io.gavel.internal.PlanStep;
import java.util.ArrayList;
import java.util.List;

/** Questions about the steps of a plan. */
public final class PlanSteps {
  private PlanSteps() {}

  /** Whether the step is a notification, which every instance has to answer. */
  public static boolean notifies(PlanStep step) {
    return step.name().startsWith("PLAN_STEP_PRE_") || step.name().startsWith("PLAN_STEP_POST_");
  }

  /** Whether the plan is under way, and has not gone beyond that step. */
  public static boolean notPast(Plan plan, PlanStep step) {
    return plan.getStep() != PlanStep.PLAN_STEP_NONE && plan.getStepValue() <= step.getNumber();
  }

  /** Such as "demote n1, promote n2". */
  public static String describe(PlanOrBuilder plan) {
    List<String> words = new ArrayList<>();
    add(words, "demote", plan.getDemoteList());
    add(words, "stop", plan.getStopList());
    add(words, "start", plan.getStartList());
    add(words, "promote", plan.getPromoteList());
    return String.join(", ", words);
  }

  private static void add(List<String> words, String verb, List<String> nodes) {
    if (!nodes.isEmpty()) {
      words.add(verb + " " + String.join(" ", nodes));
    }
  }
}

package io.gavel.server.core.placement;

import io.gavel.internal.Plan;
import io.gavel.internal.PlanStep;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.PlanSteps;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;

/** A resource's instances during one planning. */
final class PlannedInstances {
  /** In the order of the nodes' names. */
  final Map<PlannedNode, Resource> shares = new LinkedHashMap<>();

  private final Plan plan;
  private final Set<PlannedNode> staying = new HashSet<>();

  PlannedInstances(Plan plan) {
    this.plan = plan;
  }

  /** Tells whether the instance stays. */
  boolean add(PlannedNode host, Resource share) {
    if (!Grants.isInstance(share)) {
      return false;
    }
    shares.put(host, share);
    boolean toStop =
        PlanSteps.notPast(plan, PlanStep.PLAN_STEP_STOP) && plan.getStopList().contains(host.name);
    if (!toStop && !share.getRecalled() && share.getProgress() != Progress.PROGRESS_BROKEN) {
      staying.add(host);
    }
    return staysOn(host);
  }

  /** The node has an instance that has not failed and is not to stop. */
  boolean staysOn(PlannedNode host) {
    return staying.contains(host);
  }

  boolean runsOn(PlannedNode host) {
    Resource share = shares.get(host);
    return share != null && staysOn(host) && share.getProgress() == Progress.PROGRESS_RUNNING;
  }

  /** The first instances are starting. Whoever chose among them now would take the quickest. */
  boolean comingUp() {
    return plan.getActiveCount() == 0 && PlanSteps.notPast(plan, PlanStep.PLAN_STEP_START);
  }
}

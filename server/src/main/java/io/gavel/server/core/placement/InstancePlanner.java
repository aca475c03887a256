package io.gavel.server.core.placement;

import static io.gavel.v1.ResourceState.RESOURCE_STATE_PENDING;

import io.gavel.config.InstanceSettings;
import io.gavel.internal.BeginPlan;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Plan;
import io.gavel.internal.PlanOrBuilder;
import io.gavel.internal.PlanStep;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.Elections;
import io.gavel.server.core.state.PlanSteps;
import java.util.Locale;
import java.util.Optional;
import java.util.stream.Collectors;

/** Begins or carries on the plan for one resource's instances, and says why it is not running. */
final class InstancePlanner {
  private final Planning planning;
  private final PlannedResource planned;
  private final PlannedInstances instances;
  private final InstanceSites sites;
  private final Resource resource;

  InstancePlanner(Planning planning, PlannedResource planned, PlannedInstances instances) {
    this.planning = planning;
    this.planned = planned;
    this.instances = instances;
    sites = new InstanceSites(planning, planned, instances);
    resource = planned.resource;
  }

  void plan() {
    if (resource.hasPlan()) {
      planning.steps.put(planned.name, stepInWords(resource.getPlan()));
      if (planning.mayChange(planned)) {
        new PlanProgress(planning, planned, instances, resource.getPlan()).advance();
      }
    } else if (planning.mayChange(planned)) {
      new PlanComposer(planning, planned, instances)
          .compose()
          .ifPresentOrElse(this::begin, this::noteWait);
    }
    if (!InstanceSettings.hasInstances(planned.config)) {
      return;
    }
    if (planned.config.getPromote() || instances.shares.isEmpty()) {
      explain();
    }
    if (!instances.shares.isEmpty()) {
      for (PlannedNode host : planning.chooser.all()) {
        sites
            .trouble(host)
            .ifPresent(
                why ->
                    planning.instancesDown.put(
                        planned.name + "/" + host.name,
                        "the instance of %s on %s is down: %s"
                            .formatted(planned.name, host.name, why)));
      }
    }
  }

  private void begin(Plan.Builder plan) {
    String lists = PlanSteps.describe(plan);
    plan.setReason(
        lists + (lists.isEmpty() || plan.getReason().isEmpty() ? "" : ": ") + plan.getReason());
    PlanProgress progress = new PlanProgress(planning, planned, instances, plan);
    plan.setStep(progress.after(PlanStep.PLAN_STEP_NONE));
    planning.records.add(
        LogRecord.newBuilder()
            .setBeginPlan(BeginPlan.newBuilder().setResource(planned.name).setPlan(plan))
            .build());
    progress.enter(plan.getStep());
    planning.steps.put(planned.name, stepInWords(plan));
  }

  /** Work is due, and no plan can begin yet. */
  private void noteWait() {
    if (!resource.getSwitchTo().isEmpty() && planned.unwanted == null) {
      planning.steps.put(planned.name, "waiting to switch over to " + resource.getSwitchTo());
    } else if (sites.rollsLeft().findAny().isPresent() && resource.getFailuresCount() == 0) {
      planning.steps.put(
          planned.name,
          "waiting to change the parts on "
              + sites.rollsLeft().map(host -> host.name).collect(Collectors.joining(", ")));
    } else if (instances.shares.size() < sites.wanted() && sites.doubt().isPresent()) {
      planning.steps.put(planned.name, "waiting to start: " + sites.doubt().get());
    }
  }

  private void explain() {
    if (planned.now != null || planning.leftOut(planned)) {
      return;
    }
    Election election = new Election(planning, planned, instances);
    Optional<String> wait =
        planning
            .standstill
            .or(() -> Optional.ofNullable(planning.steps.get(planned.name)))
            .or(() -> instances.shares.isEmpty() ? sites.notYet() : election.obstacle())
            .or(
                () ->
                    Elections.awaited(resource)
                        .map(node -> "the instance on " + node + " has yet to be monitored"));
    if (wait.isPresent()) {
      planning.leave(planned, RESOURCE_STATE_PENDING, wait.get());
    } else if (instances.shares.isEmpty()) {
      String why = "no node can take it: " + planning.chooser.causes(sites::against);
      if (planning.chooser.all().stream()
          .anyMatch(host -> InstanceSites.NOT_READY.equals(sites.against(host)))) {
        planning.leave(planned, RESOURCE_STATE_PENDING, why);
      } else {
        planning.leaveNowhere(planned, why);
      }
    } else {
      String why = "no instance can be promoted: " + planning.chooser.causes(election::against);
      if (instances.shares.values().stream()
          .anyMatch(share -> Elections.healthy(share) && !share.getNews().getWaited())) {
        planning.leave(planned, RESOURCE_STATE_PENDING, why);
      } else {
        planning.leaveNowhere(planned, why);
      }
    }
  }

  private static String stepInWords(PlanOrBuilder plan) {
    String step =
        plan.getStep()
            .name()
            .substring("PLAN_STEP_".length())
            .toLowerCase(Locale.ROOT)
            .replace('_', '-');
    return "%s (plan: %s)".formatted(step, PlanSteps.describe(plan));
  }
}

package io.gavel.server.core.placement;

import static io.gavel.internal.PlanStep.PLAN_STEP_DEMOTE;
import static io.gavel.internal.PlanStep.PLAN_STEP_NONE;
import static io.gavel.internal.PlanStep.PLAN_STEP_POST_PROMOTE;
import static io.gavel.internal.PlanStep.PLAN_STEP_PRE_PROMOTE;
import static io.gavel.internal.PlanStep.PLAN_STEP_PRE_START;
import static io.gavel.internal.PlanStep.PLAN_STEP_PROMOTE;
import static io.gavel.internal.PlanStep.PLAN_STEP_START;
import static io.gavel.internal.PlanStep.PLAN_STEP_STOP;

import io.gavel.config.Defaults;
import io.gavel.config.InstanceSettings;
import io.gavel.internal.AdvancePlan;
import io.gavel.internal.GrantKind;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Phase;
import io.gavel.internal.PlanOrBuilder;
import io.gavel.internal.PlanStep;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.Elections;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.PartIdentity;
import io.gavel.server.core.state.PlanSteps;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * Takes a plan from step to step. A demote and a stop run to their end, with their notifications.
 * Before a start and before a promote, the plan is given up if it no longer fits what has happened.
 */
final class PlanProgress {
  private final Planning planning;
  private final PlannedResource planned;
  private final PlannedInstances instances;
  private final InstanceSites sites;
  private final Election election;
  private final Resource resource;
  private final PlanOrBuilder plan;

  PlanProgress(
      Planning planning, PlannedResource planned, PlannedInstances instances, PlanOrBuilder plan) {
    this.planning = planning;
    this.planned = planned;
    this.instances = instances;
    this.plan = plan;
    sites = new InstanceSites(planning, planned, instances);
    election = new Election(planning, planned, instances);
    resource = planned.resource;
  }

  /** The next step that has anything to do, or none. */
  PlanStep after(PlanStep step) {
    for (int next = step.getNumber() + 1; next <= PLAN_STEP_POST_PROMOTE.getNumber(); next++) {
      if (hasWork(PlanStep.forNumber(next))) {
        return PlanStep.forNumber(next);
      }
    }
    return PLAN_STEP_NONE;
  }

  void advance() {
    PlanStep step = plan.getStep();
    Optional<String> stuck = stuck(step);
    if (stuck.isEmpty() && !done(step)) {
      if (step == PLAN_STEP_DEMOTE || step == PLAN_STEP_STOP) {
        enter(step);
      }
      return;
    }
    PlanStep next = after(step);
    Optional<String> givenUp = stuck.or(() -> outOfDate(next));
    if (givenUp.isEmpty() && next == PLAN_STEP_PROMOTE && Elections.awaited(resource).isPresent()) {
      return;
    }
    planning.records.add(
        LogRecord.newBuilder()
            .setAdvancePlan(
                AdvancePlan.newBuilder()
                    .setResource(planned.name)
                    .setSerial(plan.getSerial())
                    .setStep(givenUp.isPresent() ? PLAN_STEP_NONE : next)
                    .setGivenUp(givenUp.orElse("")))
            .build());
    if (givenUp.isEmpty()) {
      enter(next);
    }
  }

  /** Makes the step's grants and recalls. */
  void enter(PlanStep step) {
    String reason = plan.getReason().contains(": ") ? plan.getReason().split(": ", 2)[1] : "";
    switch (step) {
      case PLAN_STEP_DEMOTE -> planning.recall(resource, reason);
      case PLAN_STEP_STOP ->
          plan.getStopList().forEach(node -> planning.recall(Grants.share(resource, node), reason));
      case PLAN_STEP_START ->
          hosts(plan.getStartList())
              .forEach(
                  host -> {
                    host.carry(Defaults.load(planned.config), true);
                    planning.grant(planned, host, GrantKind.GRANT_KIND_INSTANCE, "");
                  });
      case PLAN_STEP_PROMOTE ->
          hosts(plan.getPromoteList())
              .forEach(
                  host ->
                      planning.grant(
                          planned,
                          host,
                          GrantKind.GRANT_KIND_PROMOTION,
                          plan.getNamed() ? reason : Election.won(election.score(host).orElse(0))));
      default -> {}
    }
  }

  private boolean hasWork(PlanStep step) {
    boolean notifies =
        instances.shares.values().stream()
            .anyMatch(share -> InstanceSettings.notifies(PartIdentity.started(share)));
    if (PlanSteps.notifies(step) && !notifies) {
      return false;
    }
    return switch (step) {
      case PLAN_STEP_PRE_DEMOTE, PLAN_STEP_POST_DEMOTE -> plan.getDemoteCount() > 0;
      case PLAN_STEP_DEMOTE -> plan.getDemoteList().contains(resource.getOwner());
      case PLAN_STEP_PRE_STOP, PLAN_STEP_POST_STOP -> plan.getStopCount() > 0;
      case PLAN_STEP_STOP -> plan.getStopList().stream().anyMatch(resource::containsShares);
      case PLAN_STEP_PRE_START, PLAN_STEP_START, PLAN_STEP_POST_START -> plan.getStartCount() > 0;
      case PLAN_STEP_SURVEY ->
          plan.getPromoteCount() > 0 && Elections.awaited(resource).isPresent();
      case PLAN_STEP_PRE_PROMOTE, PLAN_STEP_PROMOTE -> plan.getPromoteCount() > 0;
      default -> plan.getPromoteList().contains(resource.getOwner()) && planned.running();
    };
  }

  private boolean done(PlanStep step) {
    return switch (step) {
      case PLAN_STEP_DEMOTE, PLAN_STEP_STOP, PLAN_STEP_SURVEY -> !hasWork(step);
      case PLAN_STEP_START ->
          plan.getStartList().stream()
              .map(resource.getSharesMap()::get)
              .noneMatch(
                  share ->
                      share != null
                          && share.getProgress() == Progress.PROGRESS_STARTING
                          && !share.getNews().getUnknown());
      case PLAN_STEP_PROMOTE -> planned.running();
      default ->
          instances.shares.entrySet().stream()
              .allMatch(
                  each ->
                      each.getKey().member.getPhase() == Phase.PHASE_LEAVING
                          || (each.getValue().getNews().getNotifiedPlan() == plan.getSerial()
                              && each.getValue().getNews().getNotifiedStep() == step));
    };
  }

  /** Why the step will not end, if that is so. */
  private Optional<String> stuck(PlanStep step) {
    if (done(step)) {
      return Optional.empty();
    }
    return switch (step) {
      case PLAN_STEP_DEMOTE -> unable(List.of(resource.getOwner()), "be demoted");
      case PLAN_STEP_STOP -> unable(plan.getStopList(), "stop");
      case PLAN_STEP_PROMOTE ->
          planned.now != null
                  && Elections.healthy(Grants.share(resource, planned.now.name))
                  && !sites.stops().containsKey(planned.now)
              ? Optional.empty()
              : Optional.of(plan.getPromote(0) + " was not promoted");
      case PLAN_STEP_START, PLAN_STEP_SURVEY -> Optional.ofNullable(planned.unwanted);
      default -> Optional.empty();
    };
  }

  private Optional<String> unable(List<String> nodes, String what) {
    return nodes.stream()
        .map(node -> Grants.share(resource, node))
        .filter(
            share ->
                share.getNews().getUnknown()
                    || share.getProgress() == Progress.PROGRESS_STOP_FAILED
                    || share.getProgress() == Progress.PROGRESS_BLOCKED)
        .findFirst()
        .map(share -> "the instance on " + share.getOwner() + " cannot " + what);
  }

  /** Why that step should not begin, if that is so. */
  private Optional<String> outOfDate(PlanStep next) {
    boolean starts = next == PLAN_STEP_PRE_START || next == PLAN_STEP_START;
    if (!starts && next != PLAN_STEP_PRE_PROMOTE && next != PLAN_STEP_PROMOTE) {
      return Optional.empty();
    }
    if (sites.wanted() == 0 || (!starts && !planned.config.getPromote())) {
      return Optional.of(
          Objects.requireNonNullElse(planned.unwanted, "its configuration has changed"));
    }
    if (resource.getDepartedCount() > 0 || !resource.getDepartedOwner().isEmpty()) {
      return Optional.of("another instance has gone");
    }
    for (Map.Entry<PlannedNode, Resource> each : instances.shares.entrySet()) {
      PlannedNode host = each.getKey();
      if (each.getValue().getProgress() == Progress.PROGRESS_BROKEN
          && !InstanceSites.beyondPlans(host, each.getValue())
          && !(host == planned.now && planned.leaving)
          && !planned.config.getOneAtATime()) {
        return Optional.of("it has failed on " + host.name);
      }
    }
    return starts ? againstStart() : againstPromote();
  }

  private Optional<String> againstStart() {
    if (instances.shares.size() + plan.getStartCount() > sites.wanted()) {
      return Optional.of("it has enough instances");
    }
    return hosts(plan.getStartList())
        .filter(host -> sites.against(host) != null)
        .findFirst()
        .map(host -> host.name + ": " + sites.against(host))
        .or(sites::notYet);
  }

  private Optional<String> againstPromote() {
    PlannedNode host = planning.chooser.get(plan.getPromote(0));
    if (host == null || planned.now != null) {
      return Optional.of("its nodes have changed");
    }
    String against = election.against(host);
    // A choice by name was made for a clean demote, and does not outlast the owner's failure.
    boolean named =
        plan.getNamed()
            && (resource.getFailedNode().isEmpty() || !resource.getSwitchTo().isEmpty());
    if (against == null && !named && election.outscored(host, plan.getDemoteList())) {
      against = "another instance has a higher score now";
    }
    return Optional.ofNullable(against).map(why -> host.name + ": " + why).or(election::obstacle);
  }

  private Stream<PlannedNode> hosts(List<String> nodes) {
    return nodes.stream().map(planning.chooser::get).filter(Objects::nonNull);
  }
}

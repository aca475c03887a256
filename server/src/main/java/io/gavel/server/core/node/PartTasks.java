package io.gavel.server.core.node;

import io.gavel.config.InstanceSettings;
import io.gavel.internal.Member;
import io.gavel.internal.Plan;
import io.gavel.internal.PlanStep;
import io.gavel.internal.Resource;
import io.gavel.server.core.protocol.PartBriefing;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.protocol.PartTask.Operation;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Members;
import io.gavel.v1.ResourceConfig;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Stream;

/** Makes the tasks for one resource's parts, with the token and what they are told of others. */
final class PartTasks {
  private final StepContext context;
  private final LocalResource local;

  PartTasks(StepContext context, LocalResource local) {
    this.context = context;
    this.local = local;
  }

  PartTask of(Operation operation, ResourceConfig config, int index) {
    return of(operation, config, index, planFor(operation, config));
  }

  PartTask of(Operation operation, ResourceConfig config, int index, Plan plan) {
    Resource whole = local.whole();
    long token = local.owned() ? local.resource().getToken() : 0;
    if (config.getPromote()) {
      token = local.holdsPromotion() ? whole.getToken() : 0;
    }
    List<String> nodes =
        InstanceSettings.hasInstances(config)
            ? InstanceSettings.nodes(config, context.settings().config())
            : List.of();
    Resource followed = followed(config);
    return new PartTask(
        operation,
        config,
        index,
        token,
        new PartBriefing(
            nodes,
            nodes.stream().filter(this::available).toList(),
            InstanceSettings.count(config, nodes.size()),
            local.holdsPromotion() && !whole.getRecalled(),
            plan,
            followed.getOwner(),
            followed.getOwner().isEmpty() ? 0 : followed.getToken(),
            switch (operation) {
              case MIGRATE_TO -> whole.getSwitchTo();
              case MIGRATE_FROM -> whole.getMigratedFrom();
              case STOP -> local.migration().source();
              default -> "";
            }));
  }

  /** Whether the manager's plan is at that step, and has this node in its list for it. */
  boolean planned(PlanStep step) {
    Plan plan = local.whole().getPlan();
    List<String> nodes =
        switch (step) {
          case PLAN_STEP_DEMOTE -> plan.getDemoteList();
          case PLAN_STEP_STOP -> plan.getStopList();
          case PLAN_STEP_START -> plan.getStartList();
          default -> plan.getPromoteList();
        };
    return plan.getStep() == step && nodes.contains(context.node());
  }

  /** The lists for a step that this node takes by itself, as when it has no quorum. */
  Plan alone(PlanStep step) {
    String node = context.node();
    Resource whole = local.whole();
    Set<String> active = new TreeSet<>(whole.getSharesMap().keySet());
    active.add(node);
    Plan.Builder plan = Plan.newBuilder().setStep(step);
    boolean demoting = step == PlanStep.PLAN_STEP_PRE_DEMOTE || step == PlanStep.PLAN_STEP_DEMOTE;
    if (demoting) {
      plan.addPromoted(node).addDemote(node).addStop(node);
    } else if (!whole.getOwner().isEmpty() && !whole.getOwner().equals(node)) {
      plan.addPromoted(whole.getOwner());
    }
    if (step == PlanStep.PLAN_STEP_START) {
      active.remove(node);
      plan.addStart(node);
    } else if (step == PlanStep.PLAN_STEP_PROMOTE) {
      plan.addPromote(node);
    } else if (!demoting) {
      plan.addStop(node);
      // Some agents repair a crashed standby, so that it can stop, only if it is to start again.
      if (local.localParts().faulty()) {
        plan.addStart(node);
      }
    }
    return plan.addAllActive(active).build();
  }

  private Plan planFor(Operation operation, ResourceConfig config) {
    PlanStep step =
        switch (operation) {
          case DEMOTE -> PlanStep.PLAN_STEP_DEMOTE;
          case STOP -> PlanStep.PLAN_STEP_STOP;
          case START -> PlanStep.PLAN_STEP_START;
          case PROMOTE -> PlanStep.PLAN_STEP_PROMOTE;
          default -> PlanStep.PLAN_STEP_NONE;
        };
    if (step == PlanStep.PLAN_STEP_NONE || !InstanceSettings.hasInstances(config)) {
      return Plan.getDefaultInstance();
    }
    return planned(step) ? local.whole().getPlan() : alone(step);
  }

  private Resource followed(ResourceConfig config) {
    if (config.getPromote()) {
      return local.whole();
    }
    return Stream.concat(config.getWithList().stream(), config.getAfterList().stream())
        .findFirst()
        .map(context.state().resources()::get)
        .orElse(Resource.getDefaultInstance());
  }

  private boolean available(String node) {
    Member member = context.state().members().get(node);
    return member != null && Members.unavailable(member).isEmpty();
  }
}

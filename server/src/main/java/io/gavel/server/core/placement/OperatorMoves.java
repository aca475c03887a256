package io.gavel.server.core.placement;

import io.gavel.config.InstanceSettings;
import io.gavel.internal.MoveResource;
import io.gavel.internal.Plan;
import io.gavel.internal.PlanStep;
import io.gavel.internal.Verdict;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.Refusal;
import io.gavel.server.core.state.ReplicatedState;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Checks an operator's move, and makes the choices that it leaves open. */
public final class OperatorMoves {
  private final Planning planning;
  private final PlannedResource planned;
  private final List<PlannedResource> group;
  private final @Nullable Election election;

  private OperatorMoves(ReplicatedState state, String resource) {
    planning = new Planning(state);
    planned = planning.planned(resource);
    group = planned.group();
    election =
        planned.instances != null
                && planned.config.getPromote()
                && !planned.instances.shares.isEmpty()
            ? new Election(planning, planned, planned.instances)
            : null;
  }

  /**
   * The move with its node: the one asked for or, if none was, the best other.
   *
   * @throws Refusal if the resource could not run or would not stay there
   */
  public static MoveResource completed(ReplicatedState state, MoveResource move) {
    OperatorMoves moves = new OperatorMoves(state, move.getResource());
    moves.requireMovable();
    PlannedNode host = move.getNode().isEmpty() ? moves.bestOther() : moves.named(move.getNode());
    moves.requireFit(host);
    return move.toBuilder()
        .setNode(host.name)
        .setLive(Recalls.migrates(moves.planning, moves.planned, host))
        .build();
  }

  private void requireMovable() {
    if (planned.anchor != null) {
      throw new Refusal(planned.name + " runs with " + planned.anchor.name + "; move that instead");
    }
    Refusal.unless(
        planned.config.getPromote() || !InstanceSettings.hasInstances(planned.config),
        planned.name + " has instances and no owner; drain a node, or change its `only` list");
    Plan plan = planned.resource.getPlan();
    Refusal.unless(
        (plan.getPromoteCount() == 0 || plan.getStep() == PlanStep.PLAN_STEP_POST_PROMOTE)
            && !Grants.migrating(planned.resource),
        planned.name + " is moving already; try again when it runs");
  }

  private PlannedNode bestOther() {
    Predicate<PlannedNode> passes = other -> other != planned.now && other.takesAll(group);
    return (election == null ? planning.chooser.best(planned, passes) : election.best(passes))
        .orElseThrow(
            () -> new Refusal("no other node can take it; see `gavel why " + planned.name + "`"))
        .host();
  }

  private PlannedNode named(String node) {
    PlannedNode host = planning.chooser.get(node);
    if (host == null) {
      throw new Refusal(Verdict.Cause.CAUSE_NOT_FOUND, "there is no node named " + node);
    }
    return host;
  }

  private void requireFit(PlannedNode host) {
    for (PlannedResource each : group) {
      String refusal =
          each == planned && election != null && host != planned.now
              ? election.against(host)
              : host.refuses(each);
      Refusal.unless(refusal == null, each.name + " cannot go to " + host.name + ": " + refusal);
    }
    Refusal.unless(
        host.takesAll(group), host.name + " has no room for all that runs with " + planned.name);
    Optional<PlannedNode> home =
        planning.chooser.home(
            planned,
            host,
            other ->
                other.takesAll(group) && (election == null || election.against(other) == null));
    if (home.isPresent()) {
      throw new Refusal(
          "failback would return %s to %s; change its `prefer` list, or drain that node"
              .formatted(planned.name, home.get().name));
    }
  }
}

package io.gavel.server.core.placement;

import static io.gavel.v1.ResourceState.RESOURCE_STATE_DOWN;
import static io.gavel.v1.ResourceState.RESOURCE_STATE_PENDING;

import io.gavel.config.InstanceSettings;
import io.gavel.internal.GrantKind;
import io.gavel.internal.LogRecord;
import io.gavel.server.core.state.ReplicatedState;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;

/**
 * Plans placement in three passes: recall what may not stay, find a node for what has none, and
 * recall what is to fail back. It keeps nothing between plannings, so a successor carries on where
 * a manager left off.
 */
public final class Planner {
  private final Planning planning;
  private final NodeChooser chooser;
  private final Recalls recalls;

  /** The grants that wait until it is known what else is starting. */
  private final Map<PlannedResource, NodeChooser.Choice> patient = new LinkedHashMap<>();

  /** Resources that are down for want of something that an instance may yet provide. */
  private final Set<String> hopeful = new HashSet<>();

  private Planner(ReplicatedState state) {
    planning = new Planning(state);
    chooser = planning.chooser;
    recalls = new Recalls(planning);
  }

  public static PlacementPlan plan(ReplicatedState state) {
    return new Planner(state).plan();
  }

  private PlacementPlan plan() {
    planning.resources.stream().filter(planning::mayChange).forEach(recalls::ifMisplaced);
    planning.resources.forEach(this::place);
    patient.forEach(this::grantUnlessEarly);
    planning.resources.stream().filter(planning::mayChange).forEach(recalls::failBack);
    if (planning.unsettled || planning.records.stream().anyMatch(LogRecord::hasBeginPlan)) {
      hopeful.forEach(
          name ->
              planning.unplaced.computeIfPresent(
                  name,
                  (same, why) -> new PlacementPlan.Unplaced(RESOURCE_STATE_PENDING, why.reason())));
    }
    return new PlacementPlan(
        planning.records, planning.unplaced, planning.instancesDown, planning.steps);
  }

  private void place(PlannedResource planned) {
    if (planned.instances != null) {
      new InstancePlanner(planning, planned, planned.instances).plan();
    }
    if (InstanceSettings.hasInstances(planned.config)) {
      noteHope(planned);
    } else if (planned.now == null || (planned.leaving && planned.later == null)) {
      placeOwner(planned);
      noteHope(planned);
    }
  }

  private void noteHope(PlannedResource planned) {
    PlacementPlan.Unplaced why = planning.unplaced.get(planned.name);
    if (why != null
        && why.state() == RESOURCE_STATE_DOWN
        && (planned.config.getRequireCount() + planned.config.getRequireToPromoteCount() > 0
            || !planned.beside.isEmpty()
            || planned.needs.stream().anyMatch(needed -> hopeful.contains(needed.name)))) {
      hopeful.add(planned.name);
    }
  }

  private void placeOwner(PlannedResource planned) {
    if (planning.leftOut(planned)) {
      return;
    }
    Optional<NodeChooser.Choice> choice = chooser.choose(planned).or(() -> makeRoom(planned));
    if (choice.isEmpty()) {
      planning.leaveNowhere(planned, chooser.whyNowhere(planned));
      return;
    }
    PlannedNode host = choice.get().host();
    host.reserve(planned);
    if (planned.now != null) {
      return;
    }
    Optional<String> wait =
        planning
            .standstill
            .or(() -> planning.doubtAbout(planned.resource))
            .or(() -> notYet(planned, host));
    if (wait.isPresent()) {
      planning.leave(planned, RESOURCE_STATE_PENDING, wait.get());
    } else if (planned.ratherAfter.isEmpty()) {
      grant(planned, choice.get());
    } else {
      planned.grantable = true;
      patient.put(planned, choice.get());
    }
  }

  private void grantUnlessEarly(PlannedResource planned, NodeChooser.Choice choice) {
    planned.ratherAfter.stream()
        .filter(PlannedResource::starting)
        .findFirst()
        .map(first -> "it starts after " + first.name + ", if that can start")
        .or(() -> notYet(planned, choice.host()))
        .ifPresentOrElse(
            why -> planning.leave(planned, RESOURCE_STATE_PENDING, why),
            () -> grant(planned, choice));
  }

  private static Optional<String> notYet(PlannedResource planned, PlannedNode host) {
    if (host.shutOut != null) {
      return Optional.of(host.name + " is " + host.shutOut);
    }
    if (planned.resource.getSharesCount() > 0) {
      return Optional.of(
          String.join(", ", new TreeSet<>(planned.resource.getSharesMap().keySet()))
              + " must stop its copy first");
    }
    for (PlannedResource first : planned.after) {
      if (!first.running()) {
        return Optional.of("it starts after " + first.name);
      }
    }
    if (planned.anchor != null && (planned.anchor.now != host || planned.anchor.leaving)) {
      return Optional.of("it follows " + planned.anchor.name);
    }
    return host.freeNow(planned)
        ? Optional.empty()
        : Optional.of(host.name + " is making room for it");
  }

  private Optional<NodeChooser.Choice> makeRoom(PlannedResource planned) {
    if (planning.standstill.isPresent() || planning.doubtAbout(planned.resource).isPresent()) {
      return Optional.empty();
    }
    Optional<NodeChooser.Choice> choice = chooser.byDisplacing(planned);
    choice
        .flatMap(chosen -> NodeChooser.displaced(planned, chosen.host()))
        .ifPresent(
            victims ->
                victims.forEach(victim -> recalls.recall(victim, planned.name + " has priority")));
    return choice;
  }

  private void grant(PlannedResource planned, NodeChooser.Choice choice) {
    choice.host().occupy(planned);
    planning.grant(planned, choice.host(), GrantKind.GRANT_KIND_WHOLE, choice.reason());
  }
}

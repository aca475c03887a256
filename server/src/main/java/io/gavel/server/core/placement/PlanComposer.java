package io.gavel.server.core.placement;

import io.gavel.internal.Plan;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.server.core.placement.InstanceSites.Stop;
import io.gavel.server.core.state.Elections;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.PlanSteps;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Predicate;

/** Works out the next plan for a resource's instances: who demotes, stops, starts and promotes. */
final class PlanComposer {
  private final Planning planning;
  private final PlannedResource planned;
  private final PlannedInstances instances;
  private final InstanceSites sites;
  private final Election election;
  private final Resource resource;
  private final Plan.Builder plan = Plan.newBuilder();
  private final Set<String> reasons = new LinkedHashSet<>();
  private final Map<PlannedNode, Stop> stops;

  PlanComposer(Planning planning, PlannedResource planned, PlannedInstances instances) {
    this.planning = planning;
    this.planned = planned;
    this.instances = instances;
    sites = new InstanceSites(planning, planned, instances);
    election = new Election(planning, planned, instances);
    resource = planned.resource;
    stops = sites.stops();
  }

  /** The plan, with no step yet. One without lists only calls off a switchover. */
  Optional<Plan.Builder> compose() {
    boolean electing =
        planned.config.getPromote() && planned.now == null && planned.unwanted == null;
    if (electing && Elections.awaited(resource).isPresent() && stops.isEmpty()) {
      return Optional.empty();
    }
    if (stops.isEmpty() && sites.starts(stops).isEmpty()) {
      sites.nextToRoll().ifPresent(host -> stops.put(host, new Stop("its parts changed", true)));
    }
    if (planned.config.getOneAtATime()) {
      stops.keySet().retainAll(firstToStop());
    }
    PlannedNode owner = Grants.isPromotion(resource) ? planned.now : null;
    if (owner != null
        && !planned.leaving
        && !InstanceSites.beyondPlans(owner, Grants.share(resource, owner.name))) {
      replace(owner);
    } else if (owner != null) {
      // Its instance stops by itself if the demote fails.
      stops.remove(owner);
    } else if (electing && Elections.awaited(resource).isEmpty()) {
      elect();
    }
    stops.forEach(
        (host, stop) -> {
          plan.addStop(host.name);
          reasons.add(stop.reason());
        });
    if (plan.getPromoteCount() == 0) {
      List<PlannedNode> starts = sites.starts(stops);
      starts.stream()
          .limit(planned.config.getOneAtATime() ? 1 : starts.size())
          .forEach(host -> plan.addStart(host.name));
    }
    addDeparted();
    return PlanSteps.describe(plan).isEmpty() && reasons.isEmpty()
        ? Optional.empty()
        : Optional.of(finished());
  }

  private List<PlannedNode> firstToStop() {
    return planned.now != null && resource.getProgress() == Progress.PROGRESS_BROKEN
        ? List.of(planned.now)
        : stops.keySet().stream().limit(1).toList();
  }

  /** Decides whether the promoted instance is demoted, and which takes its place. */
  private void replace(PlannedNode owner) {
    Stop stop = stops.get(owner);
    if (!instances.runsOn(owner) && stop != null) {
      recover(owner);
      return;
    }
    if (!planned.running() && stop == null) {
      return;
    }
    if (asked()) {
      plan.addDemote(owner.name);
    } else if (stop != null) {
      Optional<NodeChooser.Choice> heir = heir(host -> host != owner);
      heir.ifPresent(choice -> promote(choice.host(), false, stop.reason()));
      boolean rolls = stop.restart() && Grants.share(resource, owner.name).hasGrantedConfig();
      if (heir.isEmpty() && rolls && election.awaitsScore()) {
        stops.remove(owner);
      } else {
        plan.addDemote(owner.name);
      }
    } else {
      improve(owner);
    }
    // The old owner is a standby first, so that the new one is promoted sooner and can check on it.
    if (plan.getPromoteCount() > 0) {
      stops.remove(owner);
    }
  }

  /** An owner that failed at work has the latest data, so it is restarted if it still leads. */
  private void recover(PlannedNode owner) {
    plan.addDemote(owner.name);
    if (resource.getProgress() == Progress.PROGRESS_BROKEN
        && resource.getSwitchTo().isEmpty()
        && !election.outscored(owner, List.of())
        && owner.unmet(planned.config.getRequireToPromoteMap()) == null
        && sites.starts(stops).contains(owner)) {
      plan.addStart(owner.name).addPromote(owner.name);
    } else if (!asked()) {
      heir(host -> true).ifPresent(choice -> plan.addPromote(choice.host().name));
    }
  }

  /** Moves a healthy owner for a requirement or a failback, and never for a score. */
  private void improve(PlannedNode owner) {
    List<PlannedResource> group = planned.group();
    Predicate<PlannedNode> fits =
        host ->
            host != owner
                && !host.member.getSuspect()
                && !stops.containsKey(host)
                && election.against(host) == null
                && host.takesAll(group);
    Optional<String> unmet =
        Optional.ofNullable(owner.unmet(planned.config.getRequireToPromoteMap()))
            .map(what -> "on " + owner.name + ", " + what)
            .or(() -> Recalls.unmetForGroup(planned, owner));
    Optional<PlannedNode> better =
        unmet.isPresent()
            ? heir(fits).map(NodeChooser.Choice::host)
            : planning.chooser.home(planned, owner, fits);
    if (better.isPresent()
        && !planning.unsettled
        && election.obstacle().isEmpty()
        && sites.rollsLeft().findAny().isEmpty()) {
      plan.addDemote(owner.name);
      promote(better.get(), true, unmet.orElse("failback to " + better.get().name));
    }
  }

  private void elect() {
    boolean lost = !resource.getFailedNode().isEmpty() || !resource.getDepartedOwner().isEmpty();
    // When no owner has been lost, as at a first start, every instance that can start takes part.
    if (resource.getHeldBy().isEmpty() && !asked() && (lost || sites.starts(stops).isEmpty())) {
      heir(host -> true).ifPresent(choice -> promote(choice.host(), false, choice.reason()));
    }
  }

  /** Takes up an operator's switchover, or calls it off if it has become impossible. */
  private boolean asked() {
    PlannedNode target = planning.chooser.get(resource.getSwitchTo());
    if (resource.getSwitchTo().isEmpty() || election.obstacle().isPresent()) {
      return false;
    }
    String against =
        target == null || target == planned.now ? "it is there" : election.against(target);
    if (target != null && against == null && candidate(target)) {
      promote(target, true, resource.getNextReason());
    } else if (stops.isEmpty()
        && resource.getDepartedCount() == 0
        && resource.getDepartedOwner().isEmpty()
        && sites.starts(stops).isEmpty()) {
      reasons.add("its move to %s is called off: %s".formatted(resource.getSwitchTo(), against));
    }
    return plan.getPromoteCount() > 0;
  }

  private Optional<NodeChooser.Choice> heir(Predicate<PlannedNode> passes) {
    return planned.unwanted != null
            || !planned.config.getPromote()
            || election.obstacle().isPresent()
        ? Optional.empty()
        : election.best(passes.and(this::candidate));
  }

  /** Agents take a node that is both demoted and promoted for a recovery, and check less. */
  private boolean candidate(PlannedNode host) {
    return !stops.containsKey(host) && !host.name.equals(resource.getDepartedOwner());
  }

  private void promote(PlannedNode host, boolean named, String reason) {
    plan.addPromote(host.name).setNamed(named);
    reasons.add(reason);
  }

  private void addDeparted() {
    if (!resource.getDepartedOwner().isEmpty()) {
      plan.addDemote(resource.getDepartedOwner());
    }
    resource.getDepartedList().stream()
        .filter(node -> !plan.getStopList().contains(node))
        .forEach(plan::addStop);
  }

  private Plan.Builder finished() {
    Set<String> active = new TreeSet<>(resource.getDepartedList());
    instances.shares.keySet().forEach(host -> active.add(host.name));
    String promoted =
        Grants.isPromotion(resource) ? resource.getOwner() : resource.getDepartedOwner();
    if (!promoted.isEmpty()) {
      plan.addPromoted(promoted);
    }
    return plan.setSerial(resource.getLastPlan() + 1)
        .addAllActive(active)
        .setReason(String.join("; ", reasons));
  }
}

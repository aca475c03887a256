package io.gavel.server.core.placement;

import static io.gavel.v1.ResourceState.RESOURCE_STATE_DOWN;
import static io.gavel.v1.ResourceState.RESOURCE_STATE_PENDING;
import static io.gavel.v1.ResourceState.RESOURCE_STATE_STOPPED;

import io.gavel.config.Defaults;
import io.gavel.internal.GrantKind;
import io.gavel.internal.GrantResource;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Phase;
import io.gavel.internal.Plan;
import io.gavel.internal.PlanStep;
import io.gavel.internal.RecallResource;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.OwnershipRules;
import io.gavel.server.core.state.PlanSteps;
import io.gavel.server.core.state.Refusal;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.ResourceState;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.TreeMap;
import java.util.stream.Collectors;

/** One planning: the nodes and resources as it sees them, and what it has decided so far. */
final class Planning {
  final ReplicatedState state;
  final Optional<String> standstill;
  final NodeChooser chooser;
  final List<PlannedResource> resources;
  final List<LogRecord> records = new ArrayList<>();
  final Map<String, PlacementPlan.Unplaced> unplaced = new TreeMap<>();
  final Map<String, String> instancesDown = new TreeMap<>();
  final Map<String, String> steps = new TreeMap<>();

  /** Instances are starting or stopping somewhere, so attributes may be about to change. */
  final boolean unsettled;

  private final OutgoingParts outgoing;

  Planning(ReplicatedState state) {
    this.state = state;
    standstill = state.standstill();
    outgoing = new OutgoingParts(state);
    chooser = new NodeChooser(state);
    resources = PlannedResource.inOrder(state.resources().values(), state.header().getStopped());
    resources.forEach(this::locate);
    unsettled = resources.stream().anyMatch(planned -> planned.resource.hasPlan());
  }

  PlannedResource planned(String name) {
    return Refusal.find(
        resources.stream().collect(Collectors.toMap(planned -> planned.name, planned -> planned)),
        "resource",
        name);
  }

  /** Whether its grants may be made or recalled now. */
  boolean mayChange(PlannedResource planned) {
    return standstill.isEmpty() && !planned.resource.getUnmanaged();
  }

  /** Why the parts of a grant, made or to be made, might be active where they should not. */
  Optional<String> doubtAbout(Resource grant) {
    return outgoing.awaitedBy(grant).or(() -> state.doubtAbout(grant));
  }

  void grant(PlannedResource planned, PlannedNode host, GrantKind kind, String reason) {
    records.add(
        LogRecord.newBuilder()
            .setGrantResource(
                GrantResource.newBuilder()
                    .setResource(planned.name)
                    .setNode(host.name)
                    .setKind(kind)
                    .setReason(reason))
            .build());
  }

  /** Asks the holder of an owner's grant or of a share to give it back, unless it has been. */
  void recall(Resource grant, RecallResource.Builder recall) {
    if (!grant.getOwner().isEmpty() && !grant.getRecalled()) {
      recall.setResource(grant.getConfig().getName()).setToken(grant.getToken());
      records.add(LogRecord.newBuilder().setRecallResource(recall).build());
    }
  }

  void recall(Resource grant, String reason) {
    recall(grant, RecallResource.newBuilder().setReason(reason));
  }

  void leave(PlannedResource planned, ResourceState as, String reason) {
    if (planned.now == null) {
      unplaced.put(planned.name, new PlacementPlan.Unplaced(as, reason));
    }
  }

  /** No node can take it. That is final unless a node is about to come in. */
  void leaveNowhere(PlannedResource planned, String reason) {
    boolean soon =
        chooser.all().stream().anyMatch(host -> host.member.getAwaited() || host.comingIn);
    leave(planned, soon ? RESOURCE_STATE_PENDING : RESOURCE_STATE_DOWN, reason);
  }

  /** Tells whether an order, or the want of another resource, keeps it from every node. */
  boolean leftOut(PlannedResource planned) {
    Optional<PlacementPlan.Unplaced> why = whyLeftOut(planned);
    why.ifPresent(found -> leave(planned, found.state(), found.reason()));
    return why.isPresent();
  }

  private Optional<PlacementPlan.Unplaced> whyLeftOut(PlannedResource planned) {
    if (planned.unwanted != null || planned.resource.getUnmanaged()) {
      return because(
          RESOURCE_STATE_STOPPED,
          Objects.requireNonNullElse(planned.unwanted, OwnershipRules.UNMANAGED));
    }
    if (!planned.resource.getHeldBy().isEmpty()) {
      return because(
          RESOURCE_STATE_DOWN,
          "held for %s, which was shut down; `gavel resource clear %s` releases it"
              .formatted(planned.resource.getHeldBy(), planned.name));
    }
    for (PlannedResource needed : planned.needs) {
      if (planned.beside.contains(needed)) {
        if (needed.instances != null && needed.instances.comingUp()) {
          return because(RESOURCE_STATE_PENDING, "it starts after " + needed.name);
        }
      } else if (needed.later == null
          || (needed == planned.anchor && needed.later.member.getPhase() == Phase.PHASE_LEAVING)) {
        PlacementPlan.Unplaced its = unplaced.get(needed.name);
        boolean down = its != null && its.state() != RESOURCE_STATE_PENDING;
        return because(
            down ? RESOURCE_STATE_DOWN : RESOURCE_STATE_PENDING,
            "it needs " + needed.name + (down ? ", which is down" : ", which is moving"));
      }
    }
    return Optional.empty();
  }

  private static Optional<PlacementPlan.Unplaced> because(ResourceState state, String reason) {
    return Optional.of(new PlacementPlan.Unplaced(state, reason));
  }

  private void locate(PlannedResource planned) {
    Resource resource = planned.resource;
    Plan plan = resource.getPlan();
    PlannedNode owner = chooser.get(resource.getOwner());
    planned.leaving |=
        PlanSteps.notPast(plan, PlanStep.PLAN_STEP_DEMOTE)
            && plan.getDemoteList().contains(resource.getOwner());
    PlannedNode next = planned.leaving ? null : owner;
    if (owner != null) {
      owner.occupy(planned);
      if (planned.instances == null) {
        owner.owned.add(planned);
      }
    }
    if (next == null
        && plan.getPromoteCount() > 0
        && PlanSteps.notPast(plan, PlanStep.PLAN_STEP_PROMOTE)) {
      next = chooser.get(plan.getPromote(0));
    } else if (Grants.migrating(resource)) {
      next = chooser.get(resource.getSwitchTo());
    }
    if (next != null) {
      next.reserve(planned);
    }
    for (Resource share : Grants.shares(resource)) {
      PlannedNode host = Objects.requireNonNull(chooser.get(share.getOwner()));
      boolean stays = planned.instances != null && planned.instances.add(host, share);
      host.carry(Defaults.load(planned.config), stays);
    }
  }
}

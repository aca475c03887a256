package io.gavel.server.sim;

import io.gavel.config.Timings;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.ResourceConfig;
import java.util.List;

/** The resources that a majority has no reason to leave down. It does not ask the planner. */
final class DueResources {
  private final SimWorld world;
  private final ReplicatedState state;
  private final List<SimReplica> majority;

  DueResources(SimWorld world, List<SimReplica> majority) {
    this.world = world;
    this.state = world.state();
    this.majority = majority;
  }

  /** Those of them that run on none of its nodes. */
  List<String> down() {
    List<String> down =
        state.resources().values().stream()
            .filter(resource -> !runs(resource.getConfig().getName()) && free(resource))
            .map(resource -> resource.getConfig().getName())
            .toList();
    return down.isEmpty() || heldBack() ? List.of() : down;
  }

  /** How long the configuration has the manager wait for the nodes that are missing now. */
  long patienceWithAbsentNodes() {
    Timings timings = state.timings();
    long patience = 0;
    for (Member member : state.members().values()) {
      if (member.getAwaited() || member.getPhase() == Phase.PHASE_FOUNDER) {
        long startup = timings.startupTimeout().toNanos();
        patience = Math.max(patience, startup == 0 ? Long.MAX_VALUE / 2 : startup);
      }
      if (member.getPhase() == Phase.PHASE_RESTARTING) {
        patience = Math.max(patience, timings.restartTimeout().toNanos());
      }
    }
    return patience;
  }

  private boolean runs(String resource) {
    for (SimReplica replica : majority) {
      for (ActiveCopy copy : replica.machine.parts.copies()) {
        if (copy.resource.equals(resource) && (!copy.promotable || copy.promotion != null)) {
          return true;
        }
      }
    }
    return false;
  }

  /** No order, failure or placement rule stands in its way. */
  private static boolean free(Resource resource) {
    ResourceConfig config = resource.getConfig();
    return !resource.getStopped()
        && !resource.getRemoved()
        && resource.getHeldBy().isEmpty()
        && resource.getFailuresCount() == 0
        && !resource.getUnmanaged()
        && !RepairingOperator.blocked(resource)
        && config.getRequireCount() == 0
        && config.getWithCount() == 0
        && config.getOnlyCount() + config.getAfterCount() + config.getApartFromCount() == 0;
  }

  /** Something keeps the whole cluster from starting resources, as it should. */
  private boolean heldBack() {
    return state.header().getMaintenance()
        || state.header().getStopped()
        || state.alarms().values().stream()
            .anyMatch(alarm -> alarm.getKind() == AlarmKind.ALARM_KIND_NODE_STARTING)
        || state.settings().getNodesList().stream().anyMatch(node -> node.getCapacity() > 0)
        || state.resources().values().stream()
            .anyMatch(resource -> resource.getConfig().getApartFromCount() > 0)
        || state.members().values().stream()
            .anyMatch(
                member ->
                    member.getFence().getInFlight()
                        || Members.fenceFailed(member)
                        || member.getReport().getStuckCount() + member.getReport().getHeldOutCount()
                            > 0)
        || state.resources().values().stream()
            .anyMatch(each -> each.getUnmanaged() || RepairingOperator.blocked(each))
        || world.machines.stream()
            .flatMap(machine -> machine.parts.copies().stream())
            .anyMatch(copy -> copy.stopFailed)
        || majority.stream().noneMatch(this::mayRunResources);
  }

  private boolean mayRunResources(SimReplica replica) {
    Member member = state.members().get(replica.machine.name);
    return member != null
        && member.getReplicaId().equals(replica.id)
        && !member.getDrained()
        && !member.getRemoving()
        && !state.index().witness(member.getName());
  }
}

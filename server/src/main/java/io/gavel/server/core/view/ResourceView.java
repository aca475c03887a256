package io.gavel.server.core.view;

import io.gavel.config.Defaults;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.server.core.placement.OutgoingParts;
import io.gavel.server.core.placement.PlacementPlan;
import io.gavel.server.core.placement.Planner;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.PartsChange;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.StartHold;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import java.util.SortedMap;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** Each resource's state, and the reason for it. */
final class ResourceView {
  private ResourceView() {}

  static SortedMap<String, ResourceStatus> all(ReplicatedState state) {
    boolean plain =
        state.resources().values().stream()
            .noneMatch(resource -> resource.getOwner().isEmpty() || Grants.isPromotion(resource));
    PlacementPlan plan = plain ? PlacementPlan.NONE : Planner.plan(state);
    OutgoingParts outgoing = new OutgoingParts(state);
    SortedMap<String, ResourceStatus> all = new TreeMap<>();
    state
        .resources()
        .forEach(
            (name, resource) -> {
              ResourceStatus.Builder status =
                  of(state, resource, plan.unplaced().get(name), outgoing);
              InstanceView.addTo(
                  status, state, resource, plan, share -> of(state, share, null, outgoing));
              all.put(name, status.build());
            });
    return all;
  }

  private static ResourceStatus.Builder of(
      ReplicatedState state,
      Resource resource,
      PlacementPlan.@Nullable Unplaced unplaced,
      OutgoingParts outgoing) {
    ResourceStatus.Builder status =
        ResourceStatus.newBuilder()
            .setName(resource.getConfig().getName())
            .setOwner(resource.getOwner())
            .setToken(resource.getToken())
            .setReason(resource.getReason())
            .putAllFailures(resource.getFailuresMap())
            .setRestarts(resource.getRestarts())
            .setUnmanaged(resource.getUnmanaged())
            .addAllDisks(Defaults.disks(resource.getConfig()));
    Member owner = state.members().get(resource.getOwner());
    Alarm unknown =
        state
            .alarms()
            .get(
                Alarms.key(
                    AlarmKind.ALARM_KIND_RESOURCE_UNKNOWN, status.getName(), resource.getOwner()));
    if (unplaced != null) {
      status.setState(unplaced.state()).setReason(unplaced.reason());
    } else if (owner == null) {
      status.setState(ResourceState.RESOURCE_STATE_PENDING).setReason("about to be granted");
    } else if (owner.getPhase() == Phase.PHASE_FENCING || owner.getAwaited()) {
      status
          .setState(ResourceState.RESOURCE_STATE_BLOCKED)
          .setReason(
              "it may still run on "
                  + owner.getName()
                  + (owner.getAwaited()
                      ? ", which has not been seen yet"
                      : ", which is not fenced yet"));
    } else if (resource.getProgress() == Progress.PROGRESS_STOP_FAILED) {
      status
          .setState(ResourceState.RESOURCE_STATE_BLOCKED)
          .setReason("it failed to stop: " + resource.getReason());
    } else if (resource.getProgress() == Progress.PROGRESS_BLOCKED) {
      status
          .setState(ResourceState.RESOURCE_STATE_BLOCKED)
          .setReason(
              "it has failed, and is left as it is until `gavel resource clear`: "
                  + (Grants.isShare(resource)
                      ? resource.getReason()
                      : resource.getHaltedBecause()));
    } else if (unknown != null) {
      boolean running =
          resource.getProgress() == Progress.PROGRESS_RUNNING && !resource.getRecalled();
      status
          .setState(
              running ? ResourceState.RESOURCE_STATE_RUNNING : ResourceState.RESOURCE_STATE_BLOCKED)
          .setReason(unknown.getText());
    } else if (resource.getRecalled() || resource.getProgress() == Progress.PROGRESS_BROKEN) {
      status.setState(ResourceState.RESOURCE_STATE_STOPPING);
    } else if (PartsChange.inPlace(resource) && state.standstill().isEmpty()) {
      status
          .setState(ResourceState.RESOURCE_STATE_STARTING)
          .setReason(
              outgoing
                  .awaitedBy(resource)
                  .or(() -> state.obstacleToNewParts(resource))
                  .orElse("its parts are changing"));
    } else if (resource.getProgress() == Progress.PROGRESS_HALTED) {
      status.setState(ResourceState.RESOURCE_STATE_PENDING).setReason(resource.getHaltedBecause());
    } else if (resource.getProgress() == Progress.PROGRESS_RUNNING) {
      status.setState(ResourceState.RESOURCE_STATE_RUNNING);
    } else {
      status.setState(
          owner.getPhase() == Phase.PHASE_LEAVING
              ? ResourceState.RESOURCE_STATE_STOPPING
              : ResourceState.RESOURCE_STATE_STARTING);
    }
    if (status.getState() == ResourceState.RESOURCE_STATE_STARTING
        || status.getState() == ResourceState.RESOURCE_STATE_PENDING) {
      StartHold.in(state)
          .ifPresent(
              hold ->
                  status.setState(ResourceState.RESOURCE_STATE_BLOCKED).setReason(hold.getText()));
    }
    return status;
  }
}

package io.gavel.server.core.view;

import io.gavel.config.InstanceSettings;
import io.gavel.internal.Member;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.server.core.placement.PlacementPlan;
import io.gavel.server.core.state.Elections;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.PartIdentity;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.InstanceRole;
import io.gavel.v1.InstanceStatus;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;

/** What a resource's status says of its instances, and of a plan or a migration under way. */
final class InstanceView {
  /** A resource without an owner is in the first of these states that any instance is in. */
  private static final List<ResourceState> BEST_FIRST =
      List.of(
          ResourceState.RESOURCE_STATE_RUNNING,
          ResourceState.RESOURCE_STATE_STARTING,
          ResourceState.RESOURCE_STATE_BLOCKED,
          ResourceState.RESOURCE_STATE_STOPPING,
          ResourceState.RESOURCE_STATE_PENDING);

  private InstanceView() {}

  /** {@code view} gives the status that a share would have if it were a resource. */
  static void addTo(
      ResourceStatus.Builder status,
      ReplicatedState state,
      Resource resource,
      PlacementPlan plan,
      Function<Resource, ResourceStatus.Builder> view) {
    status.setStep(plan.steps().getOrDefault(status.getName(), migration(resource)));
    if (!InstanceSettings.hasInstances(resource.getConfig()) && resource.getSharesCount() == 0) {
      return;
    }
    for (Member member : state.members().values()) {
      Resource share = Grants.share(resource, member.getName());
      if (share.getOwner().isEmpty()) {
        absent(resource, member).ifPresent(status::addInstances);
      } else if (Grants.isInstance(share)) {
        status.addInstances(present(state, resource, share, view.apply(share)));
      }
    }
    boolean stopped = status.getState() == ResourceState.RESOURCE_STATE_STOPPED;
    Optional<InstanceStatus> best =
        status.getInstancesList().stream()
            .filter(each -> BEST_FIRST.contains(each.getState()))
            .min(Comparator.comparing(each -> BEST_FIRST.indexOf(each.getState())));
    if (best.isEmpty() || !resource.getOwner().isEmpty()) {
      return;
    }
    if (!resource.getConfig().getPromote() && InstanceSettings.hasInstances(resource.getConfig())) {
      status.setState(best.get().getState()).setReason(best.get().getReason());
    } else if (stopped && !resource.getUnmanaged()) {
      status.setState(ResourceState.RESOURCE_STATE_STOPPING);
    }
  }

  private static InstanceStatus present(
      ReplicatedState state, Resource resource, Resource share, ResourceStatus.Builder seen) {
    InstanceStatus.Builder instance =
        InstanceStatus.newBuilder()
            .setNode(share.getOwner())
            .setState(seen.getState())
            .setReason(seen.getReason())
            .setRestarts(share.getRestarts());
    if (PartIdentity.started(share).getPromote()) {
      instance.setRole(role(resource, share.getOwner()));
      Elections.score(state, resource, share.getOwner()).ifPresent(instance::setScore);
    }
    return instance.build();
  }

  private static Optional<InstanceStatus> absent(Resource resource, Member member) {
    return Optional.ofNullable(
            member.getReport().getHeldOutMap().get(resource.getConfig().getName()))
        .map(why -> "held out, since it will not stop after the node's crash: " + why)
        .or(() -> Optional.ofNullable(resource.getFailuresMap().get(member.getName())))
        .map(
            why ->
                InstanceStatus.newBuilder()
                    .setNode(member.getName())
                    .setState(ResourceState.RESOURCE_STATE_DOWN)
                    .setReason(why)
                    .build());
  }

  private static InstanceRole role(Resource resource, String node) {
    if (!resource.getOwner().equals(node)) {
      return InstanceRole.INSTANCE_ROLE_UNPROMOTED;
    }
    if (resource.getRecalled()) {
      return InstanceRole.INSTANCE_ROLE_DEMOTING;
    }
    return resource.getProgress() == Progress.PROGRESS_STARTING
        ? InstanceRole.INSTANCE_ROLE_PROMOTING
        : InstanceRole.INSTANCE_ROLE_PROMOTED;
  }

  private static String migration(Resource resource) {
    if (Grants.migrating(resource)) {
      return "migrating to " + resource.getSwitchTo();
    }
    return resource.getSharesMap().values().stream().allMatch(Grants::isInstance)
        ? ""
        : "ending its migration";
  }
}

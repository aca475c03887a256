package io.gavel.cli.command.operate;

import io.gavel.cli.change.ClusterChange;
import io.gavel.cli.change.ClusterChange.Flags;
import io.gavel.cli.change.CommonEffects;
import io.gavel.cli.change.ExpectedEffect;
import io.gavel.cli.change.Observation;
import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.invocation.Invocation;
import io.gavel.v1.ClearResourceRequest;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.InstanceStatus;
import io.gavel.v1.MoveResourceRequest;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import io.gavel.v1.SetUnmanagedRequest;
import io.gavel.v1.StartResourceRequest;
import io.gavel.v1.StopResourceRequest;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(name = "resource", description = "Start, stop, move, clear or unmanage a resource.")
public record ResourceCommands(Invocation run) {
  @Command(name = "start", description = "Let a stopped resource run.")
  void start(@Parameters(paramLabel = "RESOURCE") String name, @Mixin Flags flags)
      throws InterruptedException {
    var request = StartResourceRequest.newBuilder().setResource(name);
    ClusterChange.of(run, flags, GavelGrpc.getStartResourceMethod(), request)
        .make(seen -> CommonEffects.running(seen, seen.resource(name)));
  }

  @Command(
      name = "stop",
      description = "Stop a resource, and those that need it, until it is started.")
  void stop(@Parameters(paramLabel = "RESOURCE") String name, @Mixin Flags flags)
      throws InterruptedException {
    var request = StopResourceRequest.newBuilder().setResource(name);
    ClusterChange.of(run, flags, GavelGrpc.getStopResourceMethod(), request)
        .make(
            seen ->
                seen.resource(name).getState() == ResourceState.RESOURCE_STATE_STOPPED
                    ? CommonEffects.settled(seen, name + " is stopped.")
                    : CommonEffects.stillStopping(seen, seen.resource(name)));
  }

  @Command(name = "move", description = "Move a resource once. No rule is left behind.")
  void move(
      @Parameters(paramLabel = "RESOURCE") String name,
      @Parameters(
              paramLabel = "NODE",
              arity = "0..1",
              description = "Default: the best other node.")
          @Nullable String node,
      @Mixin Flags flags)
      throws InterruptedException {
    var request =
        MoveResourceRequest.newBuilder()
            .setResource(name)
            .setNode(Objects.requireNonNullElse(node, ""));
    ClusterChange.of(run, flags, GavelGrpc.getMoveResourceMethod(), request)
        .make(seen -> moved(seen, name, request.getNode()));
  }

  @Command(
      name = "clear",
      description = "Forget failures, retry a failed stop, and end a stopped node's hold.")
  void clear(
      @Parameters(paramLabel = "RESOURCE") String name,
      @Parameters(paramLabel = "NODE", arity = "0..1", description = "Default: every node.")
          @Nullable String node,
      @Mixin Flags flags)
      throws InterruptedException {
    var request =
        ClearResourceRequest.newBuilder()
            .setResource(name)
            .setNode(Objects.requireNonNullElse(node, ""));
    ClusterChange.of(run, flags, GavelGrpc.getClearResourceMethod(), request)
        .make(seen -> cleared(seen, name, request.getNode()));
  }

  @Command(name = "unmanage", description = "Leave a resource as it is, without monitoring it.")
  void unmanage(@Parameters(paramLabel = "RESOURCE") String name, @Mixin Flags flags)
      throws InterruptedException {
    String sentence =
        "%s is left as it is until you run gavel resource manage %s.".formatted(name, name);
    setUnmanaged(name, true, flags).make(seen -> ExpectedEffect.Progress.done(sentence));
  }

  @Command(name = "manage", description = "Probe an unmanaged resource, then take charge again.")
  void manage(@Parameters(paramLabel = "RESOURCE") String name, @Mixin Flags flags)
      throws InterruptedException {
    setUnmanaged(name, false, flags)
        .make(seen -> CommonEffects.settled(seen, name + " is managed."));
  }

  private ClusterChange setUnmanaged(String name, boolean unmanaged, Flags flags) {
    var request = SetUnmanagedRequest.newBuilder().setResource(name).setUnmanaged(unmanaged);
    return ClusterChange.of(run, flags, GavelGrpc.getSetUnmanagedMethod(), request);
  }

  private static ExpectedEffect.Progress moved(Observation seen, String name, String node) {
    ResourceStatus resource = seen.resource(name);
    ResourceStatus was = Observation.resources(seen.before()).getOrDefault(name, resource);
    boolean elsewhere =
        node.isEmpty()
            ? resource.getOwner().equals(was.getOwner())
            : !resource.getOwner().equals(node);
    if (resource.getState() == ResourceState.RESOURCE_STATE_RUNNING && elsewhere) {
      if (resource.getToken() == was.getToken()) {
        Optional<Event> lastPlan =
            seen.events().stream()
                .filter(
                    event ->
                        event.getKind() == EventKind.EVENT_KIND_PLAN
                            && event.getResource().equals(name))
                .reduce((earlier, later) -> later);
        if (lastPlan.isPresent() && resource.getStep().isEmpty()) {
          throw new CommandFailure(
              "%s is still promoted on %s (%s); see gavel why %s"
                  .formatted(name, resource.getOwner(), lastPlan.get().getText(), name));
        }
        return CommonEffects.stillComing(seen, resource, "move");
      }
      throw new CommandFailure(
          "%s did not stay where it was moved, and runs on %s; see gavel why %s"
              .formatted(name, resource.getOwner(), name));
    }
    return CommonEffects.running(seen, resource);
  }

  private static ExpectedEffect.Progress cleared(Observation seen, String name, String node) {
    ResourceStatus resource = seen.resource(name);
    List<InstanceStatus> stuck =
        resource.getInstancesList().stream()
            .filter(instance -> node.isEmpty() || instance.getNode().equals(node))
            .filter(instance -> Observation.stuck(instance.getState()))
            .toList();
    boolean blocked =
        resource.getState() == ResourceState.RESOURCE_STATE_BLOCKED
            || stuck.stream()
                .anyMatch(instance -> instance.getState() == ResourceState.RESOURCE_STATE_BLOCKED);
    // The owner tries the failed stop again, and is silent until that has ended.
    // A node that holds its instance out gives the same reason until it has tried again.
    boolean unchanged =
        Observation.resources(seen.before())
            .getOrDefault(name, ResourceStatus.getDefaultInstance())
            .getInstancesList()
            .stream()
            .anyMatch(stuck::contains);
    if ((blocked || unchanged)
        && seen.active()
        && seen.events().stream().noneMatch(event -> event.getResource().equals(name))) {
      return ExpectedEffect.Progress.waitingFor(
          name + (blocked ? " to stop" : " to be tried again"));
    } else if (Observation.stuck(resource.getState())) {
      throw new CommandFailure(
          "the failures were forgotten, but " + CommonEffects.describe(resource));
    }
    ExpectedEffect.Progress progress = CommonEffects.settled(seen, name + " is cleared.");
    if (progress.reached() && !stuck.isEmpty()) {
      throw new CommandFailure(
          "the failures were forgotten, but " + CommonEffects.describe(resource, stuck.get(0)));
    }
    return progress;
  }
}

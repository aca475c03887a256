package io.gavel.cli.command;

import io.gavel.cli.command.Change.Flags;
import io.gavel.v1.ClearResourceRequest;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.MoveResourceRequest;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import io.gavel.v1.StartResourceRequest;
import io.gavel.v1.StopResourceRequest;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(name = "resource", description = "Start, stop, move or clear a resource.")
record ResourceCommands(Invocation run) {
  @Command(name = "start", description = "Let a stopped resource run.")
  void start(@Parameters(paramLabel = "RESOURCE") String name, @Mixin Flags flags)
      throws InterruptedException {
    var request = StartResourceRequest.newBuilder().setResource(name);
    Change.of(run, flags, GavelGrpc.getStartResourceMethod(), request)
        .make(sight -> Goals.running(sight, sight.resource(name)));
  }

  @Command(
      name = "stop",
      description = "Stop a resource, and those that need it, until it is started.")
  void stop(@Parameters(paramLabel = "RESOURCE") String name, @Mixin Flags flags)
      throws InterruptedException {
    var request = StopResourceRequest.newBuilder().setResource(name);
    Change.of(run, flags, GavelGrpc.getStopResourceMethod(), request)
        .make(
            sight ->
                sight.resource(name).getState() == ResourceState.RESOURCE_STATE_STOPPED
                    ? Goals.settled(sight, name + " is stopped.")
                    : Goals.stillComing(sight, sight.resource(name), "stop"));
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
    Change.of(run, flags, GavelGrpc.getMoveResourceMethod(), request)
        .make(sight -> moved(sight, name, request.getNode()));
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
    Change.of(run, flags, GavelGrpc.getClearResourceMethod(), request)
        .make(sight -> cleared(sight, name));
  }

  private static Goal.Progress moved(Sight sight, String name, String node) {
    ResourceStatus resource = sight.resource(name);
    ResourceStatus was = Sight.resources(sight.before()).getOrDefault(name, resource);
    boolean elsewhere =
        node.isEmpty()
            ? resource.getOwner().equals(was.getOwner())
            : !resource.getOwner().equals(node);
    if (resource.getState() == ResourceState.RESOURCE_STATE_RUNNING && elsewhere) {
      if (resource.getToken() == was.getToken()) {
        return Goals.stillComing(sight, resource, "move");
      }
      throw new Failure(
          "%s did not stay where it was moved, and runs on %s; see gavel why %s"
              .formatted(name, resource.getOwner(), name));
    }
    return Goals.running(sight, resource);
  }

  private static Goal.Progress cleared(Sight sight, String name) {
    ResourceStatus resource = sight.resource(name);
    boolean blocked = resource.getState() == ResourceState.RESOURCE_STATE_BLOCKED;
    // The owner tries the failed stop again, and is silent until that has ended.
    if (blocked
        && sight.active()
        && sight.events().stream().noneMatch(event -> event.getResource().equals(name))) {
      return Goal.Progress.waitingFor(name + " to stop");
    } else if (blocked || resource.getState() == ResourceState.RESOURCE_STATE_DOWN) {
      throw new Failure("the failures were forgotten, but " + Goals.describe(resource));
    }
    return Goals.settled(sight, name + " is cleared.");
  }
}

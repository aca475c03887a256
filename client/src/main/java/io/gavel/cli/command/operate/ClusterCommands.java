package io.gavel.cli.command.operate;

import io.gavel.cli.change.ClusterChange;
import io.gavel.cli.change.CommonEffects;
import io.gavel.cli.change.ExpectedEffect.Progress;
import io.gavel.cli.change.Observation;
import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.text.Wording;
import io.gavel.v1.ClusterState;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import io.gavel.v1.SetClusterStoppedRequest;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(name = "cluster", description = "Stop the whole cluster, or start it again.")
public record ClusterCommands(Invocation run) {
  @Command(
      name = "stop",
      description = "Stop every resource, so that the machines can go down in any order.")
  void stop(@Mixin ClusterChange.Flags flags) throws InterruptedException {
    ClusterChange change = change(flags, true);
    change.confirm("This stops every resource of the cluster " + change.before().getName() + ".");
    change.make(ClusterCommands::stopped);
  }

  @Command(name = "start", description = "Run the resources again, on the nodes that are up.")
  void start(@Mixin ClusterChange.Flags flags) throws InterruptedException {
    change(flags, false).make(ClusterCommands::started);
  }

  private ClusterChange change(ClusterChange.Flags flags, boolean stopped) {
    return ClusterChange.of(
        run,
        flags,
        GavelGrpc.getSetClusterStoppedMethod(),
        SetClusterStoppedRequest.newBuilder().setStopped(stopped));
  }

  private static Progress stopped(Observation seen) {
    if (seen.now().getState() != ClusterState.CLUSTER_STATE_STOPPED) {
      throw new CommandFailure(
          "the stop is not complete: the cluster is " + Wording.of(seen.now().getState()).text());
    }
    List<ResourceStatus> active =
        seen.now().getResourcesList().stream()
            .filter(resource -> resource.getState() != ResourceState.RESOURCE_STATE_STOPPED)
            .toList();
    active.forEach(resource -> CommonEffects.stillStopping(seen, resource));
    return active.isEmpty()
        ? Progress.done(
            "Everything has stopped. Shut the machines down in any order. When they are back, run"
                + " gavel cluster start.")
        : Progress.waitingFor(
            Wording.list(active.stream().map(ResourceStatus::getName).toList()) + " to stop");
  }

  private static Progress started(Observation seen) {
    Progress progress = CommonEffects.settled(seen, "The cluster is started.");
    List<ResourceStatus> stuck = seen.touchedAndStuck();
    if (progress.reached() && !stuck.isEmpty()) {
      throw new CommandFailure(
          "the cluster is started, but " + CommonEffects.describe(stuck.get(0)));
    }
    return progress;
  }
}

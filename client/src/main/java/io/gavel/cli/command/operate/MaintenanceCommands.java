package io.gavel.cli.command.operate;

import io.gavel.cli.change.ClusterChange;
import io.gavel.cli.change.CommonEffects;
import io.gavel.cli.change.ExpectedEffect;
import io.gavel.cli.change.Observation;
import io.gavel.cli.invocation.Invocation;
import io.gavel.v1.ClusterState;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.SetMaintenanceRequest;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
    name = "maintenance",
    description = "Make the cluster keep its hands off, or take charge again.")
public record MaintenanceCommands(Invocation run) {
  @Command(name = "on", description = "Leave resources running, and fence and move nothing.")
  void on(@Mixin ClusterChange.Flags flags) throws InterruptedException {
    change(flags, true)
        .make(
            seen ->
                ExpectedEffect.Progress.done(
                    "Nothing fails over until you run gavel maintenance off."));
  }

  @Command(name = "off", description = "Probe every resource, then take charge again.")
  void off(@Mixin ClusterChange.Flags flags) throws InterruptedException {
    change(flags, false).make(MaintenanceCommands::probed);
  }

  private ClusterChange change(ClusterChange.Flags flags, boolean on) {
    return ClusterChange.of(
        run,
        flags,
        GavelGrpc.getSetMaintenanceMethod(),
        SetMaintenanceRequest.newBuilder().setOn(on));
  }

  private static ExpectedEffect.Progress probed(Observation seen) {
    String sentence = "Maintenance is off.";
    return seen.before().getState() == ClusterState.CLUSTER_STATE_MAINTENANCE
        ? CommonEffects.probed(seen, sentence)
        : CommonEffects.settled(seen, sentence);
  }
}

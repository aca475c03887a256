package io.gavel.cli.command.operate;

import io.gavel.cli.change.ClusterChange;
import io.gavel.cli.change.CommonEffects;
import io.gavel.cli.change.ExpectedEffect;
import io.gavel.cli.change.Observation;
import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.text.Wording;
import io.gavel.v1.ClusterState;
import io.gavel.v1.EventKind;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.NodeState;
import io.gavel.v1.NodeStatus;
import io.gavel.v1.SetMaintenanceRequest;
import java.util.List;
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

  /** A node reports its probes by asking to be admitted again. */
  private static ExpectedEffect.Progress probed(Observation seen) {
    List<String> probing =
        seen.now().getNodesList().stream()
            .filter(node -> node.getState() == NodeState.NODE_STATE_ONLINE)
            .map(NodeStatus::getName)
            .filter(node -> !seen.happened(EventKind.EVENT_KIND_NODE_ADMITTED, node))
            .toList();
    return probing.isEmpty() || seen.before().getState() != ClusterState.CLUSTER_STATE_MAINTENANCE
        ? CommonEffects.settled(seen, "Maintenance is off.")
        : ExpectedEffect.Progress.waitingFor("the probes of " + Wording.list(probing));
  }
}

package io.gavel.cli.command;

import io.gavel.cli.text.Words;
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
record MaintenanceCommands(Invocation run) {
  @Command(name = "on", description = "Leave resources running, and fence and move nothing.")
  void on(@Mixin Change.Flags flags) throws InterruptedException {
    change(flags, true)
        .make(
            sight -> Goal.Progress.done("Nothing fails over until you run gavel maintenance off."));
  }

  @Command(name = "off", description = "Probe every resource, then take charge again.")
  void off(@Mixin Change.Flags flags) throws InterruptedException {
    change(flags, false).make(MaintenanceCommands::probed);
  }

  private Change change(Change.Flags flags, boolean on) {
    return Change.of(
        run,
        flags,
        GavelGrpc.getSetMaintenanceMethod(),
        SetMaintenanceRequest.newBuilder().setOn(on));
  }

  /** A node reports its probes by asking to be admitted again. */
  private static Goal.Progress probed(Sight sight) {
    List<String> probing =
        sight.now().getNodesList().stream()
            .filter(node -> node.getState() == NodeState.NODE_STATE_ONLINE)
            .map(NodeStatus::getName)
            .filter(node -> !sight.happened(EventKind.EVENT_KIND_NODE_ADMITTED, node))
            .toList();
    return probing.isEmpty() || sight.before().getState() != ClusterState.CLUSTER_STATE_MAINTENANCE
        ? Goals.settled(sight, "Maintenance is off.")
        : Goal.Progress.waitingFor("the probes of " + Words.list(probing));
  }
}

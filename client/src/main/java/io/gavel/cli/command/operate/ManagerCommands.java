package io.gavel.cli.command.operate;

import io.gavel.cli.change.ClusterChange;
import io.gavel.cli.change.CommonEffects;
import io.gavel.cli.change.ExpectedEffect;
import io.gavel.cli.change.Observation;
import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.invocation.Invocation;
import io.gavel.v1.EventKind;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.MoveManagerRequest;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(name = "manager", description = "Hand the manager's role over.")
public record ManagerCommands(Invocation run) {
  @Command(name = "move", description = "Make a member the manager. No resource moves.")
  void move(@Parameters(paramLabel = "NODE") String node, @Mixin ClusterChange.Flags flags)
      throws InterruptedException {
    ClusterChange.of(
            run,
            flags,
            GavelGrpc.getMoveManagerMethod(),
            MoveManagerRequest.newBuilder().setNode(node))
        .make(seen -> manages(seen, node));
  }

  private static ExpectedEffect.Progress manages(Observation seen, String node) {
    String manager = seen.now().getManager();
    if (manager.equals(node)) {
      return CommonEffects.votesSettled(seen, node + " is the manager.");
    }
    // Either event ends the request: the manager gave it up, or another node took office.
    if (seen.happened(EventKind.EVENT_KIND_HANDOVER_FAILED, node)
        || seen.happened(EventKind.EVENT_KIND_MANAGER_ELECTED, manager)) {
      throw new CommandFailure(
          "the handover to %s failed, and %s is the manager; see gavel status, and try again"
              .formatted(node, manager));
    }
    return ExpectedEffect.Progress.waitingFor(node + " to become the manager");
  }
}

package io.gavel.cli.command;

import io.gavel.v1.EventKind;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.MoveManagerRequest;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(name = "manager", description = "Hand the manager's role over.")
record ManagerCommands(Invocation run) {
  @Command(name = "move", description = "Make a member the manager. No resource moves.")
  void move(@Parameters(paramLabel = "NODE") String node, @Mixin Change.Flags flags)
      throws InterruptedException {
    Change.of(
            run,
            flags,
            GavelGrpc.getMoveManagerMethod(),
            MoveManagerRequest.newBuilder().setNode(node))
        .make(sight -> manages(sight, node));
  }

  private static Goal.Progress manages(Sight sight, String node) {
    String manager = sight.now().getManager();
    if (manager.equals(node)) {
      return Goals.votesSettled(sight, node + " is the manager.");
    }
    // Either event ends the request: the manager gave it up, or another node took office.
    if (sight.happened(EventKind.EVENT_KIND_HANDOVER_FAILED, node)
        || sight.happened(EventKind.EVENT_KIND_MANAGER_ELECTED, manager)) {
      throw new Failure(
          "the handover to %s failed, and %s is the manager; see gavel status, and try again"
              .formatted(node, manager));
    }
    return Goal.Progress.waitingFor(node + " to become the manager");
  }
}

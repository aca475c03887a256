package io.gavel.cli.command.node;

import io.gavel.cli.change.ClusterChange;
import io.gavel.cli.change.ClusterChange.Flags;
import io.gavel.cli.change.ExpectedEffect;
import io.gavel.cli.change.Observation;
import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.invocation.Invocation;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.PowerOnNodeRequest;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(name = "power", description = "Switch a node on.")
public record NodePowerCommands(Invocation run) {
  @Command(name = "on", description = "Switch a node on through its power devices.")
  void on(@Parameters(paramLabel = "NODE") String name, @Mixin Flags flags)
      throws InterruptedException {
    var request = PowerOnNodeRequest.newBuilder().setNode(name);
    ClusterChange.of(run, flags, GavelGrpc.getPowerOnNodeMethod(), request)
        .make(seen -> poweredOn(seen, name));
  }

  private static ExpectedEffect.Progress poweredOn(Observation seen, String name) {
    if (seen.happened(EventKind.EVENT_KIND_NODE_POWERED_ON, name)
        || seen.happened(EventKind.EVENT_KIND_NODE_ADMITTED, name)) {
      return ExpectedEffect.Progress.done(name + " is on.");
    }
    if (seen.happened(EventKind.EVENT_KIND_NODE_FAILED, name)) {
      throw new CommandFailure("a fence of " + name + " has begun meanwhile");
    }
    for (Event event : seen.events()) {
      if (event.getAlarm().getKind() == AlarmKind.ALARM_KIND_POWER_ON_FAILED
          && event.getAlarm().getSubject().equals(name)
          && !event.getAlarm().getCleared()) {
        throw new CommandFailure(event.getAlarm().getText());
      }
    }
    return ExpectedEffect.Progress.waitingFor(name + " to be powered on");
  }
}

package io.gavel.server.host.resource.ocf;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.protocol.PartTask.Operation;
import io.gavel.server.host.resource.driver.DriverContext;
import io.gavel.server.host.resource.driver.PartLogs;
import io.gavel.server.host.resource.driver.PartLogs.Output;
import io.gavel.server.host.resource.driver.PartTimeouts;
import io.gavel.server.host.resource.ocf.OcfInstallation.Version;
import io.gavel.server.host.resource.spawn.CommandRunner.Captured;
import io.gavel.server.host.resource.spawn.CommandRunner.Observer;
import io.gavel.server.host.resource.spawn.LaunchSpec;
import io.gavel.server.host.resource.spawn.ProcessExit;
import io.gavel.server.host.resource.spawn.ProcessMark;
import io.gavel.v1.OcfPart;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;

/** Calls OCF agents as the standard says. Thread-safe. */
final class OcfAgents {
  private final DriverContext context;
  private final OcfSecrets secrets;
  private final OcfInstallation installation;

  OcfAgents(DriverContext context, OcfSecrets secrets) {
    this.context = context;
    this.secrets = secrets;
    installation =
        new OcfInstallation(
            Path.of(context.environment().get("OCF_ROOT", "/usr/lib/ocf")).toAbsolutePath());
  }

  /** The agent's file as it is now. */
  Version version(PartTask task) throws IOException {
    return Version.of(installation.locate(task.part().getOcf()));
  }

  OcfReply monitor(PartTask task) throws IOException, InterruptedException {
    boolean deep = task.operation() == Operation.DEEP_MONITOR;
    return call(
        task,
        "monitor",
        deep ? PartTimeouts.deepMonitor(task.part()) : Defaults.monitorTimeout(task.part()));
  }

  /** A monitor with whichever secrets there are. Only "running" can be believed if one lacks. */
  OcfReply search(PartTask task) throws IOException, InterruptedException {
    Duration timeout = Defaults.monitorTimeout(task.part());
    Map<String, String> hidden = secrets.available(task.part().getOcf());
    return run(task, "monitor", timeout, hidden, ProcessMark.random(), Observer.NONE);
  }

  OcfReply call(PartTask task, String action, Duration timeout)
      throws IOException, InterruptedException {
    return call(task, action, timeout, ProcessMark.random(), Observer.NONE);
  }

  /** An IOException means that the agent never ran. */
  OcfReply call(PartTask task, String action, Duration timeout, ProcessMark mark, Observer observer)
      throws IOException, InterruptedException {
    return run(task, action, timeout, secrets.values(task.part().getOcf()), mark, observer);
  }

  private OcfReply run(
      PartTask task,
      String action,
      Duration timeout,
      Map<String, String> hidden,
      ProcessMark mark,
      Observer observer)
      throws IOException, InterruptedException {
    Output output = context.logs().fromNow(task);
    LaunchSpec launch = launch(task, action, timeout, output);
    OcfPart part = task.part().getOcf();
    part.getParamsMap().forEach((name, value) -> give(launch, name, value));
    hidden.forEach((name, value) -> give(launch, name, value));
    if (task.operation() == Operation.DEEP_MONITOR && action.equals("monitor")) {
      String level = Integer.toString(Defaults.deepLevel(task.part()));
      launch.environment().put("OCF_CHECK_LEVEL", level);
      give(launch, "OCF_CHECK_LEVEL", level);
    }
    ProcessExit exit = context.commands().run(launch, timeout, mark, observer);
    String reason = exit.succeeded() ? "" : output.reason(hidden.values());
    return new OcfReply(exit.status(), part.getAgent() + " " + action + " " + exit.text() + reason);
  }

  OcfMetaData describe(PartTask task, Duration timeout) throws IOException, InterruptedException {
    Output output = context.logs().fromNow(task);
    String call = task.part().getOcf().getAgent() + " meta-data ";
    Captured captured =
        context.commands().capture(launch(task, "meta-data", timeout, output), timeout);
    if (!captured.exit().succeeded()) {
      throw new IOException(call + captured.exit().text() + output.reason(List.of()));
    }
    try {
      return OcfMetaData.parse(captured.output());
    } catch (IOException e) {
      throw new IOException(call + "is not well-formed XML: " + e.getMessage(), e);
    }
  }

  private LaunchSpec launch(PartTask task, String action, Duration timeout, Output output)
      throws IOException {
    Path file = installation.locate(task.part().getOcf());
    String[] agent = task.part().getOcf().getAgent().split(":", -1);
    Duration interval =
        switch (task.operation()) {
          case MONITOR -> Defaults.monitorInterval(task.part());
          case DEEP_MONITOR -> Defaults.deepInterval(task.part());
          default -> Duration.ZERO;
        };
    Map<String, String> variables = context.environment().of(task);
    variables.putIfAbsent("HA_RSCTMP", context.records().scratch().toString());
    // Agents in Perl print their debugging unless this is 0.
    variables.putIfAbsent("HA_debug", "0");
    variables.put("OCF_ROOT", installation.root().toString());
    variables.put("OCF_RA_VERSION_MAJOR", "1");
    variables.put("OCF_RA_VERSION_MINOR", "1");
    variables.put("OCF_EXIT_REASON_PREFIX", PartLogs.EXIT_REASON);
    variables.put("OCF_RESOURCE_PROVIDER", agent[0]);
    variables.put("OCF_RESOURCE_TYPE", agent[1]);
    variables.put("OCF_RESOURCE_INSTANCE", Defaults.instanceName(task.resource(), task.index()));
    variables.put("OCF_RESKEY_CRM_meta_timeout", Long.toString(timeout.toMillis()));
    variables.put("OCF_RESKEY_CRM_meta_interval", Long.toString(interval.toMillis()));
    new OcfClusterVariables(task, context.environment().get("GAVEL_NODE", ""), variables)
        .addFor(action);
    return new LaunchSpec(
        List.of(file.toString(), action),
        variables,
        context.environment().nodeDir(),
        output.file());
  }

  private static void give(LaunchSpec launch, String parameter, String value) {
    launch.environment().put("OCF_RESKEY_" + parameter, value);
  }
}

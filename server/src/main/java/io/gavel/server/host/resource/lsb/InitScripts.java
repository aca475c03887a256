package io.gavel.server.host.resource.lsb;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.driver.DriverContext;
import io.gavel.server.host.resource.driver.PartEnvironment;
import io.gavel.server.host.resource.driver.PartLogs.Output;
import io.gavel.server.host.resource.driver.RecordedCommands;
import io.gavel.server.host.resource.spawn.CommandRunner.Captured;
import io.gavel.server.host.resource.spawn.LaunchSpec;
import io.gavel.server.host.resource.spawn.ProcessExit;
import io.gavel.server.host.resource.spawn.ProcessMark;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;

/** Calls init scripts as the Linux Standard Base says. Thread-safe. */
record InitScripts(DriverContext context, RecordedCommands commands, Path directory) {
  /** What a script answered, and the same in words. */
  record Reply(ProcessExit exit, String text) {
    boolean succeeded() {
      return exit.succeeded();
    }

    /** To status: not running, perhaps with a pid file or a lock file left. */
    boolean stopped() {
      return exit.status() >= 1 && exit.status() <= 3;
    }

    /** To status: one of the answers that a broken script gives too. */
    boolean leftFiles() {
      return exit.status() == 1 || exit.status() == 2;
    }

    /** To a start: it blames its arguments, privileges, installation or configuration. */
    boolean refused() {
      return (exit.status() >= 2 && exit.status() <= 6) || exit.couldNotRun();
    }
  }

  Path file(PartTask task) {
    return directory.resolve(task.part().getLsb().getScript());
  }

  /** Throws unless the script is there and executable. */
  String locate(PartTask task) throws IOException {
    return PartEnvironment.program(file(task).toString(), "", directory);
  }

  /** Throws if the script cannot run, or runs and does nothing. */
  Reply status(PartTask task) throws IOException, InterruptedException {
    Output output = context.logs().fromNow(task);
    Captured status = capture(task, "status");
    if (status.exit().couldNotRun() || status.exit().lost()) {
      throw new IOException(reply(task, "status", status.exit(), output).text());
    }
    if (silentSuccess(status) && silentSuccess(capture(task, "no-such-action"))) {
      throw new IOException(
          file(task)
              + " exits with status 0 whatever it is asked, as a script does whose program is"
              + " missing or whose systemd unit is masked");
    }
    return reply(task, "status", status.exit(), output);
  }

  Reply start(PartTask task, ProcessMark mark) throws IOException, InterruptedException {
    return change(task, "start", Defaults.startTimeout(task.part()), mark);
  }

  Reply stop(PartTask task) throws IOException, InterruptedException {
    return change(task, "stop", Defaults.stopTimeout(task.part()), ProcessMark.random());
  }

  private Reply change(PartTask task, String action, Duration timeout, ProcessMark mark)
      throws IOException, InterruptedException {
    Output output = context.logs().fromNow(task);
    LaunchSpec launch = launch(task, action);
    ProcessExit exit = commands.run(task, launch, timeout, mark, action.equals("start"));
    return reply(task, action, exit, output);
  }

  private Captured capture(PartTask task, String action) throws IOException, InterruptedException {
    return context.commands().capture(launch(task, action), Defaults.monitorTimeout(task.part()));
  }

  private static boolean silentSuccess(Captured answer) {
    return answer.exit().succeeded() && answer.output().isBlank();
  }

  private LaunchSpec launch(PartTask task, String action) throws IOException {
    Map<String, String> variables = context.environment().of(task);
    // Or the init functions of Debian, Red Hat and SUSE hand the action to systemd, whose unit for
    // a script stays active after the service has died.
    variables.put("SYSTEMCTL_SKIP_REDIRECT", "1");
    variables.put("SYSTEMD_NO_WRAP", "1");
    return new LaunchSpec(
        List.of(locate(task), action),
        variables,
        Path.of("/"),
        context.logs().fromNow(task).file());
  }

  private static Reply reply(PartTask task, String action, ProcessExit exit, Output output) {
    String call = task.part().getLsb().getScript() + " " + action + " ";
    return new Reply(exit, call + exit.text() + output.reason(List.of()));
  }
}

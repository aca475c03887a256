package io.gavel.server.host.resource.driver;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.spawn.CommandRunner;
import io.gavel.server.host.resource.spawn.LaunchSpec;
import io.gavel.server.host.resource.spawn.ProcessExit;
import io.gavel.server.host.resource.spawn.ProcessId;
import io.gavel.server.host.resource.spawn.ProcessMark;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;

/**
 * Runs init scripts and role commands, so that neither a timeout nor the daemon's end loses one
 * from sight. Thread-safe.
 */
public final class RecordedCommands {
  private final RunFiles files;
  private final CommandRunner commands;
  private final KilledActions killed;

  public RecordedCommands(DriverContext context) {
    files = context.records();
    commands = context.commands();
    killed = new KilledActions(files);
  }

  /**
   * An IOException means that the command never ran.
   *
   * @param startsService what it leaves running is the part's service
   */
  public ProcessExit run(
      PartTask task, LaunchSpec launch, Duration timeout, ProcessMark mark, boolean startsService)
      throws IOException, InterruptedException {
    String name = name(task);
    files.note(name, RecordedAction.opening(mark));
    CommandRunner.Observer observer =
        new CommandRunner.Observer() {
          @Override
          public boolean startsService() {
            return startsService;
          }

          @Override
          public void begun(ProcessId process) {
            files.note(name, process.toString());
          }

          @Override
          public void killed(ProcessId process) {
            killed.add(task, process);
          }
        };
    ProcessExit exit = commands.run(launch, timeout, mark, observer);
    files.delete(name);
    return exit;
  }

  /** Sees a command of the previous daemon to its end. Returns the trouble with that, if any. */
  public Optional<String> settle(PartTask task) throws IOException, InterruptedException {
    Optional<RecordedAction> last = RecordedAction.parse(files.lastLine(name(task)));
    if (last.isPresent()) {
      Duration timeout = PartTimeouts.longestChange(task.part());
      boolean ended =
          commands.settle(
              last.get().mark(), last.get().process(), timeout, id -> killed.add(task, id));
      files.delete(name(task));
      if (!ended) {
        return Optional.of("an action that the previous daemon began timed out");
      }
    }
    return killed.await(task, Duration.ZERO);
  }

  /** Waits for killed commands to end, since a stop or demote cannot undo what they do after it. */
  public Optional<String> awaitKilled(PartTask task) throws IOException, InterruptedException {
    return killed.await(task, Defaults.monitorTimeout(task.part()));
  }

  private static String name(PartTask task) {
    return PartEnvironment.key(task) + ".action";
  }
}

package io.gavel.server.host.resource.ocf;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.driver.DriverContext;
import io.gavel.server.host.resource.driver.KilledActions;
import io.gavel.server.host.resource.driver.PartTimeouts;
import io.gavel.server.host.resource.driver.RecordedAction;
import io.gavel.server.host.resource.spawn.CommandRunner;
import io.gavel.server.host.resource.spawn.ProcessId;
import io.gavel.server.host.resource.spawn.ProcessMark;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;
import java.util.Set;

/** Runs the actions that change an OCF part, so that none is lost from sight. Thread-safe. */
final class OcfActions {
  private static final Set<String> MAY_START_SERVICE =
      Set.of("start", "migrate_from", "promote", "demote", "notify");

  private final OcfAgents agents;
  private final OcfRecords records;
  private final CommandRunner commands;
  private final KilledActions killedActions;

  OcfActions(DriverContext context, OcfAgents agents, OcfRecords records) {
    this.agents = agents;
    this.records = records;
    commands = context.commands();
    killedActions = new KilledActions(context.records());
  }

  /** Runs a start, whose processes all carry the mark. */
  OcfReply start(PartTask task, ProcessMark mark) throws IOException, InterruptedException {
    records.beginOrRefuse(task, mark);
    return call(task, "start", Defaults.startTimeout(task.part()), mark);
  }

  /** The target's half of a migration, which stands in for its start. */
  OcfReply arrive(PartTask task, ProcessMark mark) throws IOException, InterruptedException {
    records.begin(task, mark);
    return call(task, "migrate_from", PartTimeouts.migrate(task.part()), mark);
  }

  OcfReply run(PartTask task, String action, Duration timeout)
      throws IOException, InterruptedException {
    ProcessMark mark = ProcessMark.random();
    records.begin(task, mark);
    return call(task, action, timeout, mark);
  }

  private OcfReply call(PartTask task, String action, Duration timeout, ProcessMark mark)
      throws IOException, InterruptedException {
    return agents.call(
        task,
        action,
        timeout,
        mark,
        // A class is in the class-data archive, but a lambda would be generated during a failover.
        new CommandRunner.Observer() {
          @Override
          public boolean startsService() {
            return MAY_START_SERVICE.contains(action);
          }

          @Override
          public void begun(ProcessId process) {
            records.begun(task, process);
          }

          @Override
          public void killed(ProcessId process) {
            killedActions.add(task, process);
          }
        });
  }

  /** Sees an action of the previous daemon to its end. Returns false if it had to be killed. */
  boolean settleEarlier(PartTask task) throws IOException, InterruptedException {
    Optional<RecordedAction> action = records.lastAction(task);
    return action.isEmpty()
        || commands.settle(
            action.get().mark(),
            action.get().process(),
            PartTimeouts.longestChange(task.part()),
            id -> killedActions.add(task, id));
  }

  /** Waits for the processes of killed actions to end. Returns the trouble if one does not. */
  Optional<String> awaitKilled(PartTask task, Duration timeout)
      throws IOException, InterruptedException {
    return killedActions.await(task, timeout);
  }
}

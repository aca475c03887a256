package io.gavel.server.resource;

import io.gavel.config.Defaults;
import io.gavel.server.protocol.PartTask;
import io.gavel.server.resource.OcfRecords.Action;
import io.gavel.server.resource.linux.Commands;
import io.gavel.server.resource.linux.Mark;
import io.gavel.server.resource.linux.ProcessId;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;

/** Runs the actions that change an OCF part, so that none is lost from sight. Thread-safe. */
final class OcfActions {
  private final OcfAgents agents;
  private final OcfRecords records;
  private final Commands commands;
  private final Stragglers stragglers;

  OcfActions(Workshop workshop, OcfAgents agents, OcfRecords records) {
    this.agents = agents;
    this.records = records;
    commands = workshop.commands();
    stragglers = new Stragglers(workshop.records());
  }

  /** Runs a start, whose processes all carry the mark. */
  OcfReply start(PartTask task, Mark mark) throws IOException, InterruptedException {
    records.beginOrRefuse(task, mark);
    return call(task, "start", Defaults.startTimeout(task.part()), mark);
  }

  OcfReply run(PartTask task, String action, Duration timeout)
      throws IOException, InterruptedException {
    Mark mark = Mark.random();
    records.begin(task, mark);
    return call(task, action, timeout, mark);
  }

  private OcfReply call(PartTask task, String action, Duration timeout, Mark mark)
      throws IOException, InterruptedException {
    return agents.call(
        task,
        action,
        timeout,
        mark,
        // A class is in the class-data archive, but a lambda would be generated during a failover.
        new Commands.Observer() {
          @Override
          public void begun(ProcessId process) {
            if (action.equals("start")) {
              mark.addToLimitsOf(process);
            }
            records.begun(task, process);
          }

          @Override
          public void killed(ProcessId process) {
            stragglers.add(task, process);
          }
        });
  }

  /** Sees an action of the previous daemon to its end. Returns false if it had to be killed. */
  boolean settleEarlier(PartTask task) throws IOException, InterruptedException {
    Optional<Action> action = records.lastAction(task);
    Duration start = Defaults.startTimeout(task.part());
    Duration stop = Defaults.stopTimeout(task.part());
    return action.isEmpty()
        || commands.settle(
            action.get().mark(),
            action.get().process(),
            start.compareTo(stop) > 0 ? start : stop,
            id -> stragglers.add(task, id));
  }

  /** Waits for the processes of killed actions to end. Returns the trouble if one does not. */
  Optional<String> awaitKilled(PartTask task, Duration timeout)
      throws IOException, InterruptedException {
    return stragglers.await(task, timeout);
  }
}

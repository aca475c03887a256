package io.gavel.server.host.resource.ocf;

import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.driver.PartTimeouts;
import io.gavel.server.host.resource.spawn.ProcessMark;
import java.io.IOException;
import java.util.Optional;

/** Carries out the two halves of an agent's live migration. Thread-safe. */
record OcfMigrations(
    OcfAgents agents,
    OcfActions actions,
    OcfValidator validator,
    OcfRecords records,
    OcfEvidence evidence) {

  /** The part stays on record here until the stop that follows. */
  PartResult send(PartTask task) throws IOException, InterruptedException {
    OcfReply reply = actions.run(task, "migrate_to", PartTimeouts.migrate(task.part()));
    if (!reply.running()) {
      return PartResult.failed(reply.text());
    }
    evidence.sentAway(task);
    return PartResult.OK;
  }

  /** Unlike a start, it may fail at once and still leave the service here. */
  PartResult receive(PartTask task) throws IOException, InterruptedException {
    ProcessMark mark = ProcessMark.random();
    OcfReply reply = actions.arrive(task, mark);
    evidence.started(
        task, mark, reply.running(), reply.exited() ? validator.verdict(task) : OcfReply.SUCCESS);
    return reply.running() ? PartResult.OK : PartResult.failed(reply.text());
  }

  /**
   * For a stop on a target that has no record. The source may have put the service here without
   * this node's agent, so an agent that cannot run here does not show that nothing came.
   *
   * @return the stop's result, or empty if there is something to stop
   */
  Optional<PartResult> lookForArrival(PartTask task) throws InterruptedException {
    OcfReply reply;
    try {
      reply = agents.monitor(task);
    } catch (IOException e) {
      return cannotTell(task, String.valueOf(e.getMessage()));
    }
    if (reply.refused()) {
      return cannotTell(task, reply.text());
    }
    if (!reply.stopped()) {
      records.create(task);
      return Optional.empty();
    }
    Optional<String> objection = validator.objection(task, reply);
    return objection.isEmpty() ? Optional.of(PartResult.OK) : cannotTell(task, objection.get());
  }

  private static Optional<PartResult> cannotTell(PartTask task, String reason) {
    return Optional.of(
        PartResult.unknown("it may have arrived from " + task.briefing().peer() + ": " + reason));
  }
}

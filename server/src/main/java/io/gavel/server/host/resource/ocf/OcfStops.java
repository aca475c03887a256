package io.gavel.server.host.resource.ocf;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.ocf.OcfObservation.Fact;
import io.gavel.server.host.resource.spawn.ProcessId;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;
import java.util.Set;

/** Stops OCF parts that may be active, and decides whether they have stopped. Thread-safe. */
record OcfStops(
    OcfAgents agents,
    OcfActions actions,
    OcfValidator validator,
    OcfRecords records,
    OcfEvidence evidence) {
  private static final Duration GRACE = Duration.ofSeconds(10);

  /**
   * Stops a part that has a record.
   *
   * @param undermined a part that it depends on has failed. It is then no healthy service to be
   *     spared, and an agent that has lost its files with that part must not hold up the failover
   */
  PartResult stop(PartTask task, boolean undermined) throws IOException, InterruptedException {
    // Before the stop, which cannot undo what they do after it.
    Optional<String> stuck = actions.awaitKilled(task, Defaults.monitorTimeout(task.part()));
    if (stuck.isPresent()) {
      return PartResult.failed(stuck.get());
    }
    OcfReply reply = callStop(task);
    boolean stopped = hasStopped(task, reply);
    Optional<String> doubt = evidence.doubt(task, reply);
    if (doubt.isPresent() && !undermined) {
      return PartResult.unknown(doubt.get());
    }
    if (doubt.isPresent() && evidence.processes(task).isEmpty()) {
      // Nothing can show that it is gone, and what it lacks cannot return before it has stopped.
      return PartResult.failed(doubt.get());
    }
    if (!stopped) {
      return PartResult.failed(reply.text());
    }
    if (doubt.isPresent() || evidence.overlooked(task)) {
      Set<ProcessId> left = evidence.end(task, GRACE);
      if (!left.isEmpty()) {
        return PartResult.failed(OcfEvidence.describe(left) + " of its start outlived SIGKILL");
      }
    }
    records.delete(task);
    return PartResult.OK;
  }

  /**
   * Cleans up after a start that the agent refused, in case it had got some way. A stop that is
   * refused too never got as far either, unless a probe or a process says otherwise.
   *
   * @param verdict that of validate-all
   */
  boolean leftNothing(PartTask task, OcfReply start, OcfReply verdict)
      throws IOException, InterruptedException {
    OcfReply stop = callStop(task);
    if (hasStopped(task, stop)) {
      return !evidence.overlooked(task);
    }
    boolean invalid = verdict.status() > 0;
    if (!stop.exited()
        || (!invalid && stop.status() != start.status())
        || !evidence.processes(task).isEmpty()) {
      return false;
    }
    OcfReply probe = agents.monitor(task);
    return probe.stopped() || probe.refused() || (invalid && probe.status() == verdict.status());
  }

  /**
   * The standard wants 0 from a stop. Some agents say "not running" instead, but a script also
   * exits with 7 when its last command did, so a monitor has to agree.
   */
  private boolean hasStopped(PartTask task, OcfReply stop)
      throws IOException, InterruptedException {
    return stop.succeeded() || (stop.stopped() && agents.monitor(task).stopped());
  }

  private OcfReply callStop(PartTask task) throws IOException, InterruptedException {
    Duration timeout = Defaults.stopTimeout(task.part());
    if (!task.resource().getPromote()
        && records.observation(task).has(Fact.PROMOTED)
        && canDemote(task)) {
      // Whatever comes of it, the stop decides.
      actions.run(task, "demote", timeout);
    }
    return actions.run(task, "stop", timeout);
  }

  private boolean canDemote(PartTask task) throws InterruptedException {
    try {
      return validator.describe(task, Defaults.monitorTimeout(task.part())).offers("demote");
    } catch (IOException e) {
      // Trying costs less than a stop that the agent refuses.
      return true;
    }
  }
}

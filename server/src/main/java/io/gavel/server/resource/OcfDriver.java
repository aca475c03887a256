package io.gavel.server.resource;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.config.Defaults;
import io.gavel.server.protocol.PartResult;
import io.gavel.server.protocol.PartResult.Outcome;
import io.gavel.server.protocol.PartTask;
import io.gavel.server.resource.OcfAgents.Reply;
import io.gavel.server.resource.linux.Commands;
import io.gavel.server.resource.linux.Mark;
import io.gavel.server.resource.linux.ProcessId;
import io.gavel.v1.OcfPart;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;
import java.util.TreeMap;
import java.util.UUID;

/**
 * Operates OCF parts, and tells a part that cannot be stopped from one that never ran.
 *
 * <p>A part has a record from just before its start, or from when a probe finds it, until it is
 * known to be stopped. With a record every failure is real. Without one, an agent that is missing
 * or refuses its parameters has nothing to stop. The record's last line names the latest start or
 * stop, which may still be at work when the next daemon probes.
 */
final class OcfDriver implements Driver {
  private final RunFiles records;
  private final Commands commands;
  private final OcfAgents agents;
  private final OcfValidator validator;
  private final Stragglers stragglers;

  OcfDriver(Workshop workshop) {
    records = workshop.records();
    commands = workshop.commands();
    agents = new OcfAgents(workshop);
    validator = new OcfValidator(agents);
    stragglers = new Stragglers(records);
  }

  @Override
  public PartResult probe(PartTask task) throws IOException, InterruptedException {
    if (!settleEarlierAction(task)) {
      return PartResult.failed("an action that the previous daemon began timed out");
    }
    Optional<String> stuck = stragglers.await(task, Duration.ZERO);
    if (stuck.isPresent()) {
      records.note(recordName(task), "");
      return PartResult.failed(stuck.get());
    }
    Duration timeout = Defaults.monitorTimeout(task.part());
    Reply reply = agents.call(task, "monitor", timeout);
    if (reply.stopped()) {
      records.delete(recordName(task));
      // Only for the validator to remember it ahead of a failover.
      objection(task, reply, timeout);
      return PartResult.STOPPED;
    }
    if (!reply.running() && !mayBeActive(task)) {
      Optional<String> objection = objection(task, reply, timeout);
      if (objection.isPresent() || reply.refused()) {
        return PartResult.unusable(objection.orElse(reply.text()));
      }
    }
    records.note(recordName(task), "");
    return reply.running() ? PartResult.OK : PartResult.failed(reply.text());
  }

  /** Why the agent can never have run this part here, if that is so. */
  private Optional<String> objection(PartTask task, Reply probe, Duration timeout)
      throws InterruptedException {
    try {
      validator.checkParameters(task, timeout);
      Reply reply = validator.validateAll(task, timeout);
      // Some agents have only the one exit status for everything that they dislike.
      boolean alike = reply.status() > 0 && reply.status() == probe.status();
      return reply.refused() || alike ? Optional.of(reply.text()) : Optional.empty();
    } catch (IOException e) {
      return Optional.of(String.valueOf(e.getMessage()));
    }
  }

  @Override
  public void validate(PartTask task) throws IOException, InterruptedException {
    Duration timeout = Defaults.startTimeout(task.part());
    validator.checkParameters(task, timeout);
    agents.checkSecrets(task.part().getOcf());
    Reply reply = validator.validateAll(task, timeout);
    if (!reply.succeeded()) {
      throw new IOException(reply.text());
    }
  }

  @Override
  public PartResult start(PartTask task) throws IOException, InterruptedException {
    boolean wasActive = mayBeActive(task);
    Reply reply;
    try {
      Mark mark = Mark.random();
      records.append(recordName(task), "\n" + mark.value() + " ");
      reply = act(task, "start", Defaults.startTimeout(task.part()), mark);
    } catch (IOException e) {
      if (!wasActive) {
        records.delete(recordName(task));
      }
      throw e;
    }
    if (reply.running()) {
      return PartResult.OK;
    }
    validator.forget(task);
    if (reply.refused() && !wasActive && leftNothing(task, reply)) {
      records.delete(recordName(task));
      return PartResult.unusable(reply.text());
    }
    return PartResult.failed(reply.text());
  }

  /**
   * Cleans up after a start that the agent refused, in case it had got some way. A stop that is
   * refused in the same way never got as far either, unless a probe says otherwise.
   */
  private boolean leftNothing(PartTask task, Reply start) throws IOException, InterruptedException {
    Reply stop = callStop(task);
    if (hasStopped(task, stop)) {
      return true;
    }
    if (stop.status() != start.status()) {
      return false;
    }
    Reply probe = agents.call(task, "monitor", Defaults.monitorTimeout(task.part()));
    return probe.stopped() || probe.refused();
  }

  @Override
  public PartResult monitor(PartTask task) throws IOException, InterruptedException {
    Reply reply = agents.call(task, "monitor", Defaults.monitorTimeout(task.part()));
    if (reply.running()) {
      return PartResult.OK;
    }
    return reply.stopped()
        ? new PartResult(Outcome.STOPPED, task.part().getOcf().getAgent() + " is not running")
        : PartResult.failed(reply.text());
  }

  @Override
  public PartResult stop(PartTask task) throws IOException, InterruptedException {
    if (!mayBeActive(task)) {
      // Stopping what never ran gives a misconfigured agent one more way to fail.
      Outcome found = probe(task).outcome();
      if (found == Outcome.STOPPED || found == Outcome.UNUSABLE) {
        return PartResult.OK;
      }
    }
    // Before the stop, which cannot undo what they do after it.
    Optional<String> stuck = stragglers.await(task, Defaults.monitorTimeout(task.part()));
    if (stuck.isPresent()) {
      return PartResult.failed(stuck.get());
    }
    Reply reply = callStop(task);
    if (!hasStopped(task, reply)) {
      return PartResult.failed(reply.text());
    }
    records.delete(recordName(task));
    return PartResult.OK;
  }

  /**
   * The standard wants 0 from a stop. Some agents say "not running" instead, but a script also
   * exits with 7 when its last command did, so a monitor has to agree.
   */
  private boolean hasStopped(PartTask task, Reply stop) throws IOException, InterruptedException {
    return stop.succeeded()
        || (stop.stopped()
            && agents.call(task, "monitor", Defaults.monitorTimeout(task.part())).stopped());
  }

  private Reply callStop(PartTask task) throws IOException, InterruptedException {
    Mark mark = Mark.random();
    records.note(recordName(task), "\n" + mark.value() + " ");
    return act(task, "stop", Defaults.stopTimeout(task.part()), mark);
  }

  private Reply act(PartTask task, String action, Duration timeout, Mark mark)
      throws IOException, InterruptedException {
    String name = recordName(task);
    return agents.call(
        task,
        action,
        timeout,
        mark,
        // A class is in the class-data archive, but a lambda would be generated during a failover.
        new Commands.Observer() {
          @Override
          public void begun(ProcessId process) {
            records.note(name, process.toString());
          }

          @Override
          public void killed(ProcessId process) {
            stragglers.add(task, process);
          }
        });
  }

  /** Returns false if the action had to be killed. */
  private boolean settleEarlierAction(PartTask task) throws IOException, InterruptedException {
    String[] action = records.lastLine(recordName(task)).split(" ", -1);
    if (action.length != 2 || !action[0].matches("[1-8]\\d{18}")) {
      return true;
    }
    Duration start = Defaults.startTimeout(task.part());
    Duration stop = Defaults.stopTimeout(task.part());
    return commands.settle(
        new Mark(Long.parseLong(action[0])),
        ProcessId.parse(action[1]),
        start.compareTo(stop) > 0 ? start : stop,
        id -> stragglers.add(task, id));
  }

  @Override
  public boolean mayBeActive(PartTask task) {
    return records.exists(recordName(task));
  }

  @Override
  public void check(PartTask task, Checklist checklist) throws IOException, InterruptedException {
    agents.checkSecrets(task.part().getOcf(), checklist);
    Duration timeout = Defaults.monitorTimeout(task.part());
    checklist.reloadable(validator.describe(task, timeout).reloadable());
    validator.checkParameters(task, timeout);
  }

  /** Covers the parameters, so that a typo is not taken for the part that it is to replace. */
  private static String recordName(PartTask task) {
    OcfPart part = task.part().getOcf();
    String identity =
        part.getAgent()
            + new TreeMap<>(part.getParamsMap())
            + new TreeMap<>(part.getParamFilesMap());
    return PartEnvironment.key(task) + ".ocf." + UUID.nameUUIDFromBytes(identity.getBytes(UTF_8));
  }
}

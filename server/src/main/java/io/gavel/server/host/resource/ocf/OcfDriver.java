package io.gavel.server.host.resource.ocf;

import io.gavel.config.Defaults;
import io.gavel.config.InstanceSettings;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartResult.Outcome;
import io.gavel.server.core.protocol.PartResult.Role;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.protocol.PartTask.Operation;
import io.gavel.server.host.resource.driver.DeclaredTimeouts;
import io.gavel.server.host.resource.driver.DriverContext;
import io.gavel.server.host.resource.driver.PartChecklist;
import io.gavel.server.host.resource.driver.PartDriver;
import io.gavel.server.host.resource.ocf.OcfObservation.Fact;
import io.gavel.server.host.resource.spawn.ProcessMark;
import io.gavel.server.host.resource.spawn.ProcessTable;
import io.gavel.v1.ResourceConfig;
import java.io.IOException;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;

/**
 * Operates OCF parts, and tells a part that cannot be stopped from one that never ran.
 *
 * <p>Without a record, an agent that is missing or refuses its parameters has nothing to stop. With
 * one, its answer counts unless {@link OcfEvidence} shows that it could not see the part.
 */
public final class OcfDriver implements PartDriver {
  private final OcfSecrets secrets;
  private final OcfAgents agents;
  private final OcfValidator validator;
  private final OcfTimeouts timeouts;
  private final OcfRecords records;
  private final OcfActions actions;
  private final OcfEvidence evidence;
  private final OcfStops stops;
  private final OcfRoles roles;
  private final OcfMigrations migrations;

  /** For each resource, the part whose monitor has failed, until that part has stopped. */
  private final Map<String, Integer> failing = new ConcurrentHashMap<>();

  /** An agent and parameters whose parts differ by name alone. Many may come in one change. */
  private volatile String lastToldApart = "";

  public OcfDriver(DriverContext context, ProcessTable table) {
    secrets = new OcfSecrets(context.environment().nodeDir());
    agents = new OcfAgents(context, secrets);
    validator = new OcfValidator(agents);
    timeouts = new OcfTimeouts(validator, context.records());
    records = new OcfRecords(context.records());
    actions = new OcfActions(context, agents, records);
    evidence = new OcfEvidence(records, validator, table);
    stops = new OcfStops(agents, actions, validator, records, evidence);
    roles = new OcfRoles(actions, validator, evidence);
    migrations = new OcfMigrations(agents, actions, validator, records, evidence);
  }

  @Override
  public PartResult probe(PartTask task) throws IOException, InterruptedException {
    if (!actions.settleEarlier(task)) {
      return PartResult.failed("an action that the previous daemon began timed out");
    }
    Optional<String> stuck = actions.awaitKilled(task, Duration.ZERO);
    if (stuck.isPresent()) {
      records.create(task);
      return PartResult.failed(stuck.get());
    }
    if (!mayBeActive(task)) {
      return discover(task);
    }
    records.create(task);
    if (InstanceSettings.hasInstances(task.resource())) {
      evidence.adoptLeftovers(task);
    }
    PartResult result = monitor(task);
    if (result.outcome() != Outcome.STOPPED) {
      return result;
    }
    if (evidence.overlooked(task)) {
      return PartResult.failed(result.detail() + ", but processes of its start still run");
    }
    forget(task);
    return PartResult.STOPPED;
  }

  /** Probes a part that has no record. */
  private PartResult discover(PartTask task) throws IOException, InterruptedException {
    Optional<String> lack = secrets.fault(task.part().getOcf());
    // Without its secrets an agent may overlook a copy, but one that it finds is there.
    OcfReply reply = agents.search(task);
    if (!reply.running() && !reply.promoted()) {
      if (lack.isPresent()) {
        return PartResult.unusable(lack.get());
      }
      // For a stopped part too, so that the validator remembers a pass ahead of a failover.
      Optional<String> objection = validator.objection(task, reply);
      if (reply.stopped()) {
        return PartResult.STOPPED;
      }
      if (objection.isPresent() || reply.refused()) {
        return PartResult.unusable(objection.orElse(reply.text()));
      }
    }
    records.create(task);
    return interpret(task, reply);
  }

  @Override
  public void validate(PartTask task) throws IOException, InterruptedException {
    validator.checkParameters(task, Defaults.startTimeout(task.part()));
    requireSecrets(task);
  }

  private void requireSecrets(PartTask task) throws IOException {
    Optional<String> lack = secrets.fault(task.part().getOcf());
    if (lack.isPresent()) {
      throw new IOException(lack.get());
    }
  }

  @Override
  public PartResult start(PartTask task) throws IOException, InterruptedException {
    requireSecrets(task);
    boolean wasActive = mayBeActive(task);
    ProcessMark mark = ProcessMark.random();
    OcfReply reply;
    try {
      reply = actions.start(task, mark);
    } catch (IOException e) {
      if (!wasActive) {
        records.delete(task);
      }
      throw e;
    }
    if (!reply.running()) {
      validator.forget(task);
    }
    // After a start that hung, validate-all would probably hang too.
    OcfReply verdict = reply.exited() ? validator.verdict(task) : OcfReply.SUCCESS;
    evidence.started(task, mark, reply.running(), verdict);
    if (reply.running()) {
      return healthy(task, reply);
    }
    if (reply.promoted()) {
      return roles.apply(task)
          ? PartResult.failed(reply.text()).as(Role.PROMOTED)
          : promoted(task, reply);
    }
    boolean invalid = verdict.status() > 0;
    String reason = reply.text() + (invalid ? "; " + verdict.text() : "");
    if ((reply.refused() || invalid) && !wasActive && stops.leftNothing(task, reply, verdict)) {
      records.delete(task);
      return PartResult.unusable(reason);
    }
    return PartResult.failed(reason);
  }

  @Override
  public PartResult monitor(PartTask task) throws IOException, InterruptedException {
    PartResult result = interpret(task, agents.monitor(task));
    if (result.outcome() == Outcome.OK) {
      failing.remove(task.resource().getName(), task.index());
    } else if (result.outcome() != Outcome.UNKNOWN) {
      failing.merge(task.resource().getName(), task.index(), Math::min);
    }
    return result;
  }

  private PartResult interpret(PartTask task, OcfReply reply)
      throws IOException, InterruptedException {
    if (reply.running()) {
      evidence.seenRunning(task);
      return healthy(task, reply).as(roles.apply(task) ? Role.UNPROMOTED : Role.NONE);
    }
    if (reply.promoted() && !roles.apply(task)) {
      return promoted(task, reply);
    }
    if (reply.runningPromoted()) {
      evidence.seenRunning(task);
      return healthy(task, reply).as(Role.PROMOTED);
    }
    if (reply.promoted()) {
      return PartResult.failed(reply.text()).as(Role.PROMOTED);
    }
    if (mayBeActive(task)) {
      Optional<String> doubt = evidence.doubt(task, reply);
      if (doubt.isPresent()) {
        return PartResult.unknown(doubt.get());
      }
      if (reply.stopped()) {
        evidence.note(task, Fact.DENIED);
      }
    }
    return reply.stopped()
        ? new PartResult(Outcome.STOPPED, task.part().getOcf().getAgent() + " is not running")
        : PartResult.failed(reply.text());
  }

  private PartResult healthy(PartTask task, OcfReply reply) {
    if (reply.degraded()) {
      return PartResult.degraded(reply.text());
    }
    Optional<String> lack = secrets.fault(task.part().getOcf());
    return lack.isEmpty()
        ? PartResult.OK
        : PartResult.degraded(lack.get() + "; repair the file before gaveld restarts");
  }

  private PartResult promoted(PartTask task, OcfReply reply)
      throws IOException, InterruptedException {
    evidence.note(task, Fact.PROMOTED);
    return PartResult.failed("it is promoted, which a plain resource must not be: " + reply.text());
  }

  @Override
  public PartResult reload(PartTask task) throws IOException, InterruptedException {
    validate(task);
    // Until it has succeeded, the part is on record under the old parameters and the new.
    OcfReply reply = actions.run(task, "reload-agent", Defaults.startTimeout(task.part()));
    if (!reply.running()) {
      return PartResult.failed(reply.text());
    }
    records.reloaded(task);
    return PartResult.OK;
  }

  @Override
  public boolean hasRoles(PartTask task) throws IOException, InterruptedException {
    return roles.apply(task);
  }

  @Override
  public PartResult promote(PartTask task) throws IOException, InterruptedException {
    return roles.promote(task);
  }

  @Override
  public PartResult demote(PartTask task) throws IOException, InterruptedException {
    return roles.demote(task, undermined(task));
  }

  @Override
  public PartResult tell(PartTask task) throws IOException, InterruptedException {
    return roles.tell(task);
  }

  @Override
  public PartResult migrate(PartTask task) throws IOException, InterruptedException {
    return task.operation() == Operation.MIGRATE_TO
        ? migrations.send(task)
        : migrations.receive(task);
  }

  @Override
  public PartResult stop(PartTask task) throws IOException, InterruptedException {
    if (!mayBeActive(task) && !task.briefing().peer().isEmpty()) {
      Optional<PartResult> nothingToStop = migrations.lookForArrival(task);
      if (nothingToStop.isPresent()) {
        return nothingToStop.get();
      }
    } else if (!mayBeActive(task)) {
      // Stopping what never ran gives a misconfigured agent one more way to fail.
      Outcome found = probe(task).outcome();
      if (found == Outcome.STOPPED || found == Outcome.UNUSABLE) {
        return PartResult.OK;
      }
    }
    PartResult result = stops.stop(task, undermined(task));
    if (result.outcome() == Outcome.OK) {
      forget(task);
    }
    return result;
  }

  private boolean undermined(PartTask task) {
    ResourceConfig resource = task.resource();
    return failing.getOrDefault(resource.getName(), task.index()) < task.index()
        || Stream.concat(resource.getWithList().stream(), resource.getAfterList().stream())
            .anyMatch(failing::containsKey);
  }

  private void forget(PartTask task) {
    records.delete(task);
    failing.remove(task.resource().getName(), task.index());
  }

  @Override
  public boolean mayBeActive(PartTask task) {
    return records.exists(task);
  }

  @Override
  public DeclaredTimeouts declared(PartTask task) throws InterruptedException {
    return timeouts.of(task);
  }

  @Override
  public void check(PartTask task, PartChecklist checklist)
      throws IOException, InterruptedException {
    secrets.check(task.part().getOcf(), checklist);
    Duration timeout = Defaults.monitorTimeout(task.part());
    OcfMetaData agent = validator.describe(task, timeout);
    checklist.reloadable(agent.reloadable());
    OcfValidator.checkActions(task, agent, checklist);
    validator.checkParameters(task, timeout);
    if (takesTwinForItself(task)) {
      checklist.runsAlready();
    }
  }

  private boolean takesTwinForItself(PartTask task) throws IOException, InterruptedException {
    String identity = OcfRecords.identity(task);
    if (identity.equals(lastToldApart) || !records.hasTwin(task)) {
      return false;
    }
    boolean found = agents.monitor(task).running();
    if (!found) {
      lastToldApart = identity;
    }
    return found;
  }
}

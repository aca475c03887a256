package io.gavel.server.host.resource.ocf;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.driver.PartChecklist;
import io.gavel.server.host.resource.driver.PartEnvironment;
import io.gavel.server.host.resource.ocf.OcfInstallation.Version;
import io.gavel.server.host.resource.spawn.ProcessExit;
import io.gavel.v1.OcfPart;
import java.io.IOException;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;

/**
 * Checks an OCF part against its agent, and remembers what passed, so that a failover repeats none
 * of it. A failure is never remembered: on a standby it may only mean that an earlier part, such as
 * the file system, is not there. Thread-safe.
 *
 * <p>validate-all keeps no part from starting, because some agents fail it over parameters that
 * their other actions do without. It serves to explain failures.
 */
final class OcfValidator {
  /** Past this, what removed resources and replaced agents left behind is dropped with the rest. */
  private static final int MAX_REMEMBERED = 50_000;

  private record Passed(Version agent, OcfPart part) {}

  private final OcfAgents agents;
  private final Map<Version, CompletableFuture<OcfMetaData>> metaData = new ConcurrentHashMap<>();
  private final Map<String, Passed> passed = new ConcurrentHashMap<>();

  OcfValidator(OcfAgents agents) {
    this.agents = agents;
  }

  /** Throws if the agent is missing, or the parameters do not fit its meta-data. */
  void checkParameters(PartTask task, Duration timeout) throws IOException, InterruptedException {
    OcfPart part = task.part().getOcf();
    Set<String> given = new HashSet<>(part.getParamsMap().keySet());
    given.addAll(part.getParamFilesMap().keySet());
    List<String> problems = describe(task, timeout).problems(given, part.getUndeclaredParamsList());
    if (!problems.isEmpty()) {
      throw new IOException(part.getAgent() + " " + String.join(", and ", problems));
    }
  }

  /** Notes what the resource asks of the agent that it does not offer. */
  static void checkActions(PartTask task, OcfMetaData agent, PartChecklist checklist) {
    String name = task.part().getOcf().getAgent();
    if (task.resource().getPromote() && agent.offers("promote") && !agent.offers("demote")) {
      checklist.obstacle(name + " offers promote but not demote");
    }
    if (task.resource().getMigrate()
        && !(agent.offers("migrate_to") && agent.offers("migrate_from"))) {
      checklist.obstacle(name + " does not offer migrate_to and migrate_from; remove migrate");
    }
    int level = Defaults.deepLevel(task.part());
    if (task.part().hasDeepMonitor() && !agent.offersMonitorAt(level)) {
      checklist.warn(
          "%s lists no monitor of depth %d, so deep-monitor may check no more than the usual one"
              .formatted(name, level));
    }
  }

  /** Why the agent can never have run this part here, if that is so, given its failed probe. */
  Optional<String> objection(PartTask task, OcfReply probe) throws InterruptedException {
    try {
      checkParameters(task, Defaults.monitorTimeout(task.part()));
    } catch (IOException e) {
      return Optional.of(String.valueOf(e.getMessage()));
    }
    OcfReply reply = verdict(task);
    // Some agents have only the one exit status for everything that they dislike.
    boolean alike = reply.status() > 0 && reply.status() == probe.status();
    return reply.refused() || alike ? Optional.of(reply.text()) : Optional.empty();
  }

  /** Asks validate-all, unless it passed before. If it cannot be asked, it has not exited. */
  OcfReply verdict(PartTask task) throws InterruptedException {
    try {
      String key = PartEnvironment.key(task);
      // The core may fill in the default name at any time.
      OcfPart part = task.part().getOcf().toBuilder().clearInstanceName().build();
      Passed now = new Passed(agents.version(task), part);
      OcfReply reply = now.equals(passed.get(key)) ? OcfReply.SUCCESS : validateAll(task);
      if (reply.succeeded()) {
        if (passed.size() >= MAX_REMEMBERED) {
          passed.clear();
          metaData.clear();
        }
        passed.put(key, now);
      }
      return reply;
    } catch (IOException e) {
      return new OcfReply(ProcessExit.NONE, String.valueOf(e.getMessage()));
    }
  }

  /** Asks validate-all afresh. An agent that lacks the action passes. */
  OcfReply validateAll(PartTask task) throws IOException, InterruptedException {
    OcfReply reply = agents.call(task, "validate-all", Defaults.monitorTimeout(task.part()));
    return reply.unimplemented() ? OcfReply.SUCCESS : reply;
  }

  void forget(PartTask task) {
    passed.remove(PartEnvironment.key(task));
  }

  /** Callers that ask at the same time share one call of the agent. */
  OcfMetaData describe(PartTask task, Duration timeout) throws IOException, InterruptedException {
    Version agent = agents.version(task);
    CompletableFuture<OcfMetaData> mine = new CompletableFuture<>();
    CompletableFuture<OcfMetaData> earlier = metaData.putIfAbsent(agent, mine);
    if (earlier != null) {
      try {
        return earlier.get();
      } catch (ExecutionException e) {
        throw new IOException(Objects.requireNonNullElse(e.getCause(), e).getMessage(), e);
      }
    }
    try {
      OcfMetaData described = agents.describe(task, timeout);
      mine.complete(described);
      return described;
    } catch (IOException | InterruptedException | RuntimeException e) {
      metaData.remove(agent);
      mine.completeExceptionally(e);
      throw e;
    }
  }
}

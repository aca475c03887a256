package io.gavel.server.resource;

import io.gavel.server.protocol.PartTask;
import io.gavel.server.resource.OcfAgents.Reply;
import io.gavel.v1.OcfPart;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.nio.file.attribute.FileTime;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;

/**
 * Checks an OCF part against its agent, and remembers what passed, so that a failover repeats none
 * of it. A failure is never remembered: on a standby it may only mean that an earlier part, such as
 * the file system, is not there. Thread-safe.
 */
final class OcfValidator {
  /** Past this, what removed resources and replaced agents left behind is dropped with the rest. */
  private static final int MAX_REMEMBERED = 50_000;

  /** One version of an agent's file. */
  private record Agent(Path file, FileTime modified, long size) {}

  private record Passed(Agent agent, OcfPart part) {}

  private final OcfAgents agents;
  private final Map<Agent, CompletableFuture<MetaData>> metaData = new ConcurrentHashMap<>();
  private final Map<String, Passed> passed = new ConcurrentHashMap<>();

  OcfValidator(OcfAgents agents) {
    this.agents = agents;
  }

  /** Throws if the agent is missing, or the parameters do not fit its meta-data. */
  void checkParameters(PartTask task, Duration timeout) throws IOException, InterruptedException {
    OcfPart part = task.part().getOcf();
    Set<String> given = new HashSet<>(part.getParamsMap().keySet());
    given.addAll(part.getParamFilesMap().keySet());
    List<String> problems = describe(task, timeout).problems(given);
    if (!problems.isEmpty()) {
      throw new IOException(part.getAgent() + " " + String.join(", and ", problems));
    }
  }

  /** Returns the agent's own verdict, unless it passed before. */
  Reply validateAll(PartTask task, Duration timeout) throws IOException, InterruptedException {
    String key = PartEnvironment.key(task);
    Passed now = new Passed(agent(task), task.part().getOcf());
    if (!now.equals(passed.get(key))) {
      Reply reply = agents.call(task, "validate-all", timeout);
      if (!reply.succeeded() && !reply.unimplemented()) {
        return reply;
      }
      if (passed.size() >= MAX_REMEMBERED) {
        passed.clear();
        metaData.clear();
      }
      passed.put(key, now);
    }
    return new Reply(0, "");
  }

  void forget(PartTask task) {
    passed.remove(PartEnvironment.key(task));
  }

  /** Callers that ask at the same time share one call of the agent. */
  MetaData describe(PartTask task, Duration timeout) throws IOException, InterruptedException {
    Agent agent = agent(task);
    CompletableFuture<MetaData> mine = new CompletableFuture<>();
    CompletableFuture<MetaData> earlier = metaData.putIfAbsent(agent, mine);
    if (earlier != null) {
      try {
        return earlier.get();
      } catch (ExecutionException e) {
        throw new IOException(Objects.requireNonNullElse(e.getCause(), e).getMessage(), e);
      }
    }
    try {
      MetaData described = agents.describe(task, timeout);
      mine.complete(described);
      return described;
    } catch (IOException | InterruptedException | RuntimeException e) {
      metaData.remove(agent);
      mine.completeExceptionally(e);
      throw e;
    }
  }

  private Agent agent(PartTask task) throws IOException {
    Path file = agents.locate(task.part().getOcf());
    BasicFileAttributes attributes = Files.readAttributes(file, BasicFileAttributes.class);
    return new Agent(file, attributes.lastModifiedTime(), attributes.size());
  }
}

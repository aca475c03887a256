package io.gavel.server.host.resource.ocf;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.driver.PartTimeouts;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;

/** Promotes, demotes and notifies OCF parts. Thread-safe. */
record OcfRoles(OcfActions actions, OcfValidator validator, OcfEvidence evidence) {
  boolean offers(PartTask task, String action) throws IOException, InterruptedException {
    return validator.describe(task, Defaults.monitorTimeout(task.part())).offers(action);
  }

  /** Whether the part has roles in its resource. */
  boolean apply(PartTask task) throws IOException, InterruptedException {
    return task.resource().getPromote() && offers(task, "promote");
  }

  PartResult promote(PartTask task) throws IOException, InterruptedException {
    if (!apply(task)) {
      return PartResult.OK;
    }
    OcfReply reply = run(task, "promote", PartTimeouts.promote(task.part()));
    return reply.running() ? PartResult.OK : PartResult.failed(reply.text());
  }

  /**
   * The monitor that follows decides whether it has worked.
   *
   * @param undermined as for {@link OcfStops#stop}
   */
  PartResult demote(PartTask task, boolean undermined) throws IOException, InterruptedException {
    if (!apply(task)) {
      return PartResult.OK;
    }
    Optional<String> stuck = actions.awaitKilled(task, Defaults.monitorTimeout(task.part()));
    if (stuck.isPresent()) {
      return PartResult.failed(stuck.get());
    }
    OcfReply reply = run(task, "demote", PartTimeouts.promote(task.part()));
    if (reply.running()) {
      return PartResult.OK;
    }
    Optional<String> doubt = evidence.doubt(task, reply);
    if (doubt.isPresent()) {
      return undermined ? PartResult.failed(doubt.get()) : PartResult.unknown(doubt.get());
    }
    return reply.stopped() ? PartResult.OK : PartResult.failed(reply.text());
  }

  PartResult tell(PartTask task) throws IOException, InterruptedException {
    if (!offers(task, "notify")) {
      return PartResult.OK;
    }
    OcfReply reply = run(task, "notify", Defaults.startTimeout(task.part()));
    return reply.succeeded() ? PartResult.OK : PartResult.failed(reply.text());
  }

  /** Any of these actions may start the server, or start it anew. */
  private OcfReply run(PartTask task, String action, Duration timeout)
      throws IOException, InterruptedException {
    OcfReply reply = actions.run(task, action, timeout);
    evidence.adoptLeftovers(task);
    return reply;
  }
}

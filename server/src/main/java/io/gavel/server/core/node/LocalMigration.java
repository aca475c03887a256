package io.gavel.server.core.node;

import io.gavel.internal.Progress;
import io.gavel.internal.ReportResource;
import io.gavel.internal.Resource;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartResult.Outcome;
import io.gavel.server.core.protocol.PartTask.Operation;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Grants;
import java.time.Duration;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * This node's end of a live migration. The target counts the resource as active from before it is
 * sent, and does not call it stopped until the source has finished.
 */
final class LocalMigration {
  private static final Duration STOP_AGAIN = Duration.ofSeconds(5);

  private final StepContext context;
  private final LocalResource local;
  private final LocalParts parts;

  /** The target has seen its share, and has yet to see the source finish. */
  private boolean expecting;

  private boolean toComplete;
  private Moment stopAgainAt = Moment.LONG_AGO;

  /** The token under which the source has sent it. */
  private long sentUnder;

  /** The token of the last share that this node has seen, and whether it has checked its agent. */
  private long shareToken;

  private boolean validated;
  private @Nullable String refusal;

  /** {@code sentUnder} carries over from the parts as they were before a new probe. */
  LocalMigration(StepContext context, LocalResource local, LocalParts parts, long sentUnder) {
    this.context = context;
    this.local = local;
    this.parts = parts;
    this.sentUnder = sentUnder;
  }

  long sentUnder() {
    return sentUnder;
  }

  void refresh() {
    if (!parts.probed() || parts.busy()) {
      return;
    }
    if (local.spare() && shareToken != local.resource().getToken()) {
      shareToken = local.resource().getToken();
      validated = local.resource().getProgress() == Progress.PROGRESS_HALTED;
      refusal = null;
      parts.presumeActive();
    }
    boolean incoming = local.spare() && Grants.migrating(local.whole());
    if (incoming != expecting) {
      expecting = incoming;
      toComplete = !incoming && !local.spare() && local.owned();
      parts.presumeActive();
    }
  }

  /** For a stop: where something may have come from that the agent here has never seen. */
  String source() {
    Resource whole = local.whole();
    if (local.spare()) {
      return !validated ? "" : whole.getOwner().isEmpty() ? "another node" : whole.getOwner();
    }
    return local.owned() ? whole.getMigratedFrom() : "";
  }

  /** Something may yet arrive, whatever a stop has said. */
  boolean expecting() {
    return expecting;
  }

  /** Takes the next step of a migration. Returns false if the usual work is to be done instead. */
  boolean drive(AllowedWork allowed, StopOrder order) {
    if (allowed.halt() != null) {
      toComplete = false;
      if (expecting && !parts.active() && context.reached(stopAgainAt)) {
        stopAgainAt = context.now().plus(STOP_AGAIN);
        parts.presumeActive();
      }
      return false;
    }
    if (local.spare()) {
      if (expecting && !validated && refusal == null) {
        parts.run(Operation.VALIDATE, 0, this::checked);
      }
      return expecting || !local.mustStop(allowed);
    }
    if (toComplete && !local.mustStop(allowed)) {
      if (allowed.start()) {
        toComplete = false;
        parts.run(Operation.MIGRATE_FROM, 0, this::completed);
      }
      return true;
    }
    toComplete = false;
    Resource whole = local.whole();
    if (!local.owned() || !Grants.migrating(whole) || !parts.running() || allowed.leave()) {
      return false;
    }
    Progress target = Grants.share(whole, whole.getSwitchTo()).getProgress();
    if (target == Progress.PROGRESS_BROKEN && !sent()) {
      return false;
    }
    if (!sent()
        && allowed.supervise()
        && target == Progress.PROGRESS_HALTED
        && !order.inUse(local)) {
      long token = whole.getToken();
      parts.run(Operation.MIGRATE_TO, 0, result -> sendingEnded(token, result));
    }
    return true;
  }

  /** Turns what a plain owner would report into the report of a migration's end. */
  void amend(ReportResource.Builder report) {
    Progress progress = report.getProgress();
    if (expecting && (validated || refusal != null)) {
      report
          .setProgress(validated ? Progress.PROGRESS_HALTED : Progress.PROGRESS_BROKEN)
          .setDetail(Objects.requireNonNullElse(refusal, ""));
    } else if (local.spare()) {
      boolean ends =
          progress == Progress.PROGRESS_RELEASED
              || progress == Progress.PROGRESS_FAILED
              || progress == Progress.PROGRESS_STOP_FAILED;
      report.setProgress(ends && !expecting ? progress : local.resource().getProgress());
    } else if (sent() && Grants.migrating(local.whole())) {
      report.setProgress(Progress.PROGRESS_MIGRATED);
    }
  }

  private void checked(PartResult result) {
    validated = result.outcome() == Outcome.OK;
    refusal = validated ? null : result.detail();
  }

  private boolean sent() {
    return sentUnder != 0 && sentUnder == local.resource().getToken();
  }

  private void sendingEnded(long token, PartResult result) {
    if (result.outcome() == Outcome.OK) {
      sentUnder = token;
    } else {
      parts.retireFrom(0);
      local.log("is stopped, since its migration failed: " + result.detail());
    }
  }

  private void completed(PartResult result) {
    if (result.outcome() == Outcome.OK) {
      parts.arrived();
    } else {
      parts.fail(0, result, false);
    }
  }
}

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

  LocalMigration(StepContext context, LocalResource local, LocalParts parts) {
    this.context = context;
    this.local = local;
    this.parts = parts;
  }

  void refresh() {
    boolean incoming = local.spare() && Grants.migrating(local.whole());
    if (incoming != expecting && parts.probed() && !parts.busy()) {
      expecting = incoming;
      toComplete = !incoming && !local.spare() && local.owned();
      parts.presumeActive();
    }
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
    if (local.spare()) {
      if (expecting
          || progress == Progress.PROGRESS_RUNNING
          || progress == Progress.PROGRESS_STARTING
          || progress == Progress.PROGRESS_HALTED) {
        report.setProgress(expecting ? Progress.PROGRESS_HALTED : local.resource().getProgress());
      }
    } else if (sent() && Grants.migrating(local.whole())) {
      report.setProgress(Progress.PROGRESS_MIGRATED);
    }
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

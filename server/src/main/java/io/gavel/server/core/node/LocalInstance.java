package io.gavel.server.core.node;

import io.gavel.internal.InstanceNews;
import io.gavel.internal.Plan;
import io.gavel.internal.Progress;
import io.gavel.internal.ReportResource;
import io.gavel.internal.Resource;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.PlanSteps;
import java.util.function.BooleanSupplier;

/**
 * A resource's instance on this node. Each grant is good for one start. An instance that fails is
 * not restarted here: it waits for the manager's plan, of which the other instances are told.
 */
final class LocalInstance {
  private final StepContext context;
  private final LocalResource local;
  private final LocalParts parts;
  private final RoleChanges changes;
  private final ElectionMonitors monitors;
  private long token;

  /** It has failed or been stopped under this grant. */
  private boolean spent;

  /** The tokens of the last promotion that was complete, and of the last that was recalled. */
  private long promotedUnder;

  private long demotedUnder;
  private Plan told = Plan.getDefaultInstance();

  /** It is to stop or change its role, and waits for a neighbour that cannot stop. */
  private boolean heldUp;

  LocalInstance(StepContext context, LocalResource local, LocalParts parts, PartTasks tasks) {
    this.context = context;
    this.local = local;
    this.parts = parts;
    changes = new RoleChanges(context, parts, tasks);
    monitors = new ElectionMonitors(context, parts);
  }

  void refresh() {
    long granted = local.owned() ? local.resource().getToken() : 0;
    if (granted != token) {
      token = granted;
      spent = false;
    }
    if (parts.busy() || !parts.probed()) {
      return;
    }
    if (!parts.active()) {
      changes.reset();
    }
    if (local.holdsPromotion()) {
      followPromotion(local.whole());
    }
    spent |=
        local.owned()
            && (parts.broken()
                || parts.restarts().givenUp()
                || (local.resource().getProgress() == Progress.PROGRESS_RUNNING
                    && !parts.running()));
  }

  /** It has ended, and its grant is of no more use. */
  boolean over() {
    return spent && !parts.active();
  }

  boolean promoted() {
    return local.holdsPromotion()
        && parts.running()
        && parts.roles().nextToPromote() >= parts.config().getPartsCount();
  }

  boolean demoteDue() {
    return changes.demoteDue();
  }

  /** It may be promoted, and has no grant for that. */
  boolean usurps() {
    return parts.roles().perhapsPromoted() && !local.holdsPromotion();
  }

  /** One of which nothing can be told is left alone, and only keeps others from a promotion. */
  boolean mustStop() {
    return changes.demoteFailed()
        || (local.owned() && usurps() && (parts.roles().seenPromoted() || parts.broken()));
  }

  /** Takes the next step. Its parts are probed, and have no operation under way. */
  void drive(AllowedWork allowed, StopOrder order, BooleanSupplier mayStart) {
    boolean supervised = local.owned() && allowed.supervise();
    boolean stop = local.mustStop(allowed) || order.yields(local);
    Resource whole = local.whole();
    heldUp = order.heldUp(local);
    if (supervised && notifying() && !parts.stuck()) {
      if (!changes.told(whole.getPlan())) {
        return;
      }
      told = whole.getPlan();
    }
    if (stop) {
      takeDown(order);
    } else if (!supervised) {
      return;
    } else if (local.demoting(allowed) && changes.demoteDue()) {
      if (!order.roleInUse(local)) {
        changes.demote();
      }
    } else if (spent) {
      return;
    } else if (!parts.running() && allowed.start() && mayStart.getAsBoolean()) {
      parts.start();
    } else if (mayPromote(allowed) && !order.roleInUse(local)) {
      changes.promote();
    } else if (parts.config().getPromote()) {
      monitors.monitor(whole, local.resource());
    } else {
      parts.monitor(last -> Moment.NEVER);
    }
  }

  /** Turns what a plain owner would report into an instance's report. */
  void amend(ReportResource.Builder report, AllowedWork allowed) {
    Resource share = local.resource();
    if (spent
        && parts.active()
        && (ordinary(report.getProgress()) || report.getProgress() == Progress.PROGRESS_HALTED)) {
      report.setProgress(share.getRecalled() ? share.getProgress() : Progress.PROGRESS_BROKEN);
    }
    InstanceNews.Builder news = share.getNews().toBuilder();
    Plan plan = local.whole().getPlan();
    if (notifying()
        && (plan.equals(told)
            || changes.hangsIn(plan)
            || parts.stuck()
            || local.holds().leftAlone(allowed))) {
      news.setNotifiedPlan(plan.getSerial()).setNotifiedStep(plan.getStep());
    }
    monitors.report(local.whole(), share, news);
    report.setNews(
        news.setUnknown(parts.unknown() != null || heldUp).setGivenUp(parts.restarts().givenUp()));
  }

  /** The progress of the promotion that this node holds, given that of its instance. */
  Progress promotionProgress(Progress instance) {
    Resource whole = local.whole();
    boolean demoted =
        demotedUnder == whole.getToken() && !parts.roles().perhapsPromoted() && !parts.busy();
    if (demoted || instance == Progress.PROGRESS_RELEASED || instance == Progress.PROGRESS_FAILED) {
      return Progress.PROGRESS_RELEASED;
    }
    if (instance == Progress.PROGRESS_STOP_FAILED || instance == Progress.PROGRESS_BLOCKED) {
      return instance;
    }
    if (whole.getRecalled() || (parts.unknown() != null && !spent)) {
      return ordinary(whole.getProgress()) ? whole.getProgress() : Progress.PROGRESS_STARTING;
    }
    if (spent && promotedUnder == whole.getToken()) {
      return Progress.PROGRESS_BROKEN;
    }
    return promoted() ? Progress.PROGRESS_RUNNING : Progress.PROGRESS_STARTING;
  }

  private static boolean ordinary(Progress progress) {
    return progress == Progress.PROGRESS_RUNNING || progress == Progress.PROGRESS_STARTING;
  }

  private void followPromotion(Resource whole) {
    boolean reported = whole.getProgress() == Progress.PROGRESS_RUNNING;
    if (whole.getRecalled()) {
      if (demotedUnder != whole.getToken()) {
        // An earlier run of the daemon may have begun a promote that does not show yet.
        demotedUnder = whole.getToken();
        for (int i = 0; parts.activeFrom(i); i++) {
          parts.roles().doubt(i);
        }
      }
    } else if (promoted() || (reported && parts.broken() && parts.roles().perhapsPromoted())) {
      promotedUnder = whole.getToken();
    } else if ((reported || promotedUnder == whole.getToken())
        && parts.running()
        && !spent
        && parts.unknown() == null) {
      parts.fail(
          parts.roles().nextToPromote(), PartResult.failed("it is no longer promoted"), false);
    }
  }

  private boolean mayPromote(AllowedWork allowed) {
    return local.promoting(allowed)
        && allowed.start()
        && parts.running()
        && parts.unknown() == null
        && context.state().doubtAbout(local.whole()).isEmpty();
  }

  private void takeDown(StopOrder order) {
    if (!parts.active() || !parts.mayStop()) {
      return;
    }
    if (changes.demoteDue() ? order.roleInUse(local) : order.inUse(local)) {
      return;
    }
    spent = local.owned();
    if (changes.demoteDue()) {
      changes.demote();
    } else {
      changes.stop();
    }
  }

  private boolean notifying() {
    return PlanSteps.notifies(local.whole().getPlan().getStep());
  }
}

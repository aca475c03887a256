package io.gavel.server.core.node;

import io.gavel.internal.Progress;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Refusal;
import io.gavel.v1.OnFailure;
import java.time.Duration;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** The cases in which a resource on this node waits for an operator, and is not recovered. */
final class OperatorHolds {
  private static final Duration STOP_AGAIN = Duration.ofSeconds(10);

  private final StepContext context;
  private final LocalResource local;

  /** An operator has cleared a failure that blocked it, and it has yet to recover. */
  private boolean forgiven;

  /** Why it was held out when an operator cleared it, until it is known what came of that. */
  private @Nullable String retrying;

  private int retries;
  private boolean probedForHalt;
  private Moment stopAgainAt = Moment.NEVER;

  OperatorHolds(StepContext context, LocalResource local) {
    this.context = context;
    this.local = local;
  }

  /**
   * The machine was switched off with this instance, which now probes as failed and will not stop.
   * That is what a crash leaves, and another fence would only leave it again.
   */
  boolean heldOut() {
    return local.localParts().stopFailure() != null
        && local.localParts().failedProbe()
        && !local.assigned()
        && local.whole().getCrashedList().contains(context.node());
  }

  /**
   * What the manager is told. It holds through a retry, since a grant in that time would have the
   * next failed stop fence the node. The count shows that a retry has ended.
   */
  Optional<String> whyHeldOut() {
    if (!heldOut()) {
      return Optional.ofNullable(retrying);
    }
    String why = Refusal.cut(String.valueOf(local.localParts().stopFailure()), 300);
    return Optional.of(retries == 0 ? why : why + "; tried " + (retries + 1) + " times");
  }

  /** It has failed, and its {@code on-failure} allows no recovery here. */
  boolean blocked() {
    OnFailure policy = local.resource().getConfig().getOnFailure();
    if (policy != OnFailure.ON_FAILURE_BLOCK && policy != OnFailure.ON_FAILURE_FENCE) {
      return false;
    }
    LocalParts parts = local.localParts();
    Progress progress = local.resource().getProgress();
    boolean ran = progress == Progress.PROGRESS_RUNNING || !parts.failedProbe();
    return local.owned()
        && !forgiven
        && (progress == Progress.PROGRESS_BLOCKED || (parts.faulty() && ran));
  }

  /** Only a fence of the node is to end it. */
  boolean awaitsFence() {
    return blocked()
        && local.active()
        && local.resource().getConfig().getOnFailure() == OnFailure.ON_FAILURE_FENCE;
  }

  /** Nothing is done to it, unless the whole node has to stop. */
  boolean leftAlone(AllowedWork allowed) {
    return allowed.halt() == null
        && !allowed.leave()
        && (local.whole().getUnmanaged() || blocked());
  }

  void cleared() {
    if (heldOut()) {
      retrying = whyHeldOut().orElseThrow();
      retries++;
      local.probeAgain();
    }
    forgiven |= blocked();
  }

  void refresh() {
    if (local.known()
        && (!local.localParts().active() || local.localParts().stopFailure() != null)) {
      retrying = null;
      retries = heldOut() ? retries : 0;
    }
    if (local.localParts().stopFailure() == null || clearable()) {
      stopAgainAt = Moment.NEVER;
    } else {
      stopAgainAt = stopAgainAt.earlier(context.now().plus(STOP_AGAIN));
      if (context.reached(stopAgainAt)) {
        local.localParts().allowStopAgain();
      }
    }
    forgiven &=
        local.localParts().faulty() || local.resource().getProgress() == Progress.PROGRESS_BLOCKED;
  }

  /** An operator may have started an unmanaged resource here, so the node looks before it goes. */
  void probeIfUnmanaged(AllowedWork allowed) {
    boolean going = local.whole().getUnmanaged() && (allowed.halt() != null || allowed.leave());
    if (going && !probedForHalt && !local.localParts().active()) {
      local.probeAgain();
    }
    probedForHalt = going;
  }

  /**
   * No operator can clear what the state has forgotten, or old parts that a fence has left running,
   * which have no revision. So their stop is tried again.
   */
  private boolean clearable() {
    return local.whole().getPartsRevision() > 0
        && context.state().resources().containsKey(local.name());
  }
}

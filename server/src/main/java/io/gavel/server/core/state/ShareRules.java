package io.gavel.server.core.state;

import io.gavel.config.InstanceSettings;
import io.gavel.internal.GrantKind;
import io.gavel.internal.Member;
import io.gavel.internal.Plan;
import io.gavel.internal.PlanStep;
import io.gavel.internal.Progress;
import io.gavel.internal.ReportResource;
import io.gavel.internal.Resource;
import io.gavel.v1.EventKind;

/**
 * Rules for the grants of instances and of a migration's other end. Like ownership, a share ends
 * only on its holder's own word, or once its node is known to be harmless.
 */
public final class ShareRules {
  private ShareRules() {}

  static void grantInstance(StateDraft draft, Resource resource, Member member, String reason) {
    String node = member.getName();
    Refusal.unless(InstanceSettings.hasInstances(resource.getConfig()), "it has no instances");
    Refusal.unless(
        !resource.containsShares(node)
            && (resource.getOwner().isEmpty() || Grants.isPromotion(resource)),
        "the resource is held already");
    OwnershipRules.requireGrantable(draft, resource, Grants.share(resource, node), member);
    Refusal.unless(
        !member.getReport().getStraysList().contains(resource.getConfig().getName())
            && !member.getReport().containsHeldOut(resource.getConfig().getName()),
        "the node has an instance that it has not stopped");
    Resource share =
        Resource.newBuilder()
            .setKind(GrantKind.GRANT_KIND_INSTANCE)
            .setToken(OwnershipRules.nextToken(draft))
            .build();
    Resource changed =
        resource.toBuilder()
            .putShares(node, share)
            .clearCrashed()
            .addAllCrashed(NodeRemoval.minus(resource.getCrashedList(), node))
            .build();
    draft.put(
        resource.getConfig().getPromote()
            ? changed.toBuilder()
            : changed.toBuilder().clearFailedNode().clearFailover());
    tell(
        draft,
        EventKind.EVENT_KIND_INSTANCE_STARTING,
        Grants.share(changed, node),
        "is starting",
        reason);
  }

  static void recall(StateDraft draft, Resource share, String reason) {
    if (!share.getRecalled()) {
      draft.put(share.toBuilder().setRecalled(true).setReason(reason));
      tell(draft, EventKind.EVENT_KIND_INSTANCE_STOPPING, share, "is stopping", reason);
    }
  }

  static void report(StateDraft draft, Resource share, ReportResource record) {
    String detail = StateDraft.bounded(record.getDetail());
    boolean news = record.getProgress() != share.getProgress();
    Resource.Builder changed =
        share.toBuilder()
            .setProgress(record.getProgress())
            .setRestarts(record.getRestarts())
            .setNews(record.getNews())
            .clearHaltedBecause();
    switch (record.getProgress()) {
      case PROGRESS_STARTING -> {}
      case PROGRESS_RUNNING -> {
        if (news) {
          tell(draft, EventKind.EVENT_KIND_INSTANCE_STARTED, share, "is running", "");
          changed.setRunningSince(draft.revision());
        }
      }
      case PROGRESS_HALTED -> changed.setHaltedBecause(detail);
      case PROGRESS_BROKEN, PROGRESS_BLOCKED, PROGRESS_STOP_FAILED -> {
        boolean stuck = record.getProgress() == Progress.PROGRESS_STOP_FAILED;
        if (news && !detail.isEmpty()) {
          changed.setReason(detail);
          tell(
              draft,
              EventKind.EVENT_KIND_INSTANCE_FAILED,
              share,
              stuck ? "failed to stop" : "failed",
              detail);
        }
      }
      case PROGRESS_RELEASED, PROGRESS_FAILED -> {
        release(draft, share, record.getProgress() == Progress.PROGRESS_FAILED, detail);
        return;
      }
      default -> throw new Refusal("unknown progress");
    }
    draft.put(changed);
  }

  private static void release(StateDraft draft, Resource share, boolean failed, String detail) {
    String node = share.getOwner();
    Resource resource = draft.resource(share.getConfig().getName());
    Refusal.unless(
        !Grants.migrating(resource), "the source of the migration may still be sending it");
    Refusal.unless(!resource.getOwner().equals(node), "its promotion has yet to be given back");
    Resource.Builder changed = ended(resource, node);
    if (failed && !share.hasGrantedConfig()) {
      changed.putFailures(node, detail);
    }
    draft.put(changed);
    if (failed) {
      tell(draft, EventKind.EVENT_KIND_INSTANCE_FAILED, share, "is given up", detail);
    } else {
      tell(draft, EventKind.EVENT_KIND_INSTANCE_STOPPED, share, "has stopped", "");
    }
  }

  /**
   * Takes a returning node's word on its share. An instance that is gone is planned anew, and one
   * that is there counts in an election only when it has been monitored again.
   */
  static void readmit(StateDraft draft, Resource resource, String node, boolean active) {
    Resource share = Grants.share(resource, node);
    if (!Grants.isInstance(share)) {
      draft.put(afresh(share));
      return;
    }
    boolean owner = resource.getOwner().equals(node);
    if (active) {
      if (owner) {
        draft.put(afresh(resource));
      }
      draft.put(afresh(share).setNews(share.getNews().toBuilder().clearElection()));
      return;
    }
    if (owner) {
      draft.tell(
          EventKind.EVENT_KIND_RESOURCE_STOPPED,
          resource,
          resource.getConfig().getName() + " is no longer promoted on " + node);
    }
    draft.put(ended(owner ? OwnershipRules.unowned(resource).build() : resource, node));
    tell(draft, EventKind.EVENT_KIND_INSTANCE_STOPPED, share, "was found stopped", "");
  }

  /**
   * Ends the shares of a node that is harmless and owns nothing any more.
   *
   * @param switchedOff what it ran has crashed, and will not be running when it returns
   */
  static void endAll(StateDraft draft, Member member, boolean switchedOff) {
    String node = member.getName();
    for (Resource resource : draft.resources.values()) {
      boolean held = resource.containsShares(node);
      if (held || member.getReport().getStraysList().contains(resource.getConfig().getName())) {
        Resource.Builder changed = held ? ended(resource, node) : resource.toBuilder();
        if (switchedOff
            && InstanceSettings.hasInstances(resource.getConfig())
            && !resource.getCrashedList().contains(node)) {
          changed.addCrashed(node);
        }
        draft.put(changed);
      }
    }
  }

  /** The resource without that share. Unless a plan stops it, the next plan tells the others. */
  public static Resource.Builder ended(Resource resource, String node) {
    Resource.Builder changed = resource.toBuilder().removeShares(node);
    if (changed.getSharesCount() == 0) {
      return changed.clearDeparted().clearDepartedOwner().clearMigratedFrom();
    }
    Plan plan = resource.getPlan();
    boolean planned =
        plan.getStopList().contains(node) && PlanSteps.notPast(plan, PlanStep.PLAN_STEP_STOP);
    if (!planned
        && InstanceSettings.notifies(resource.getConfig())
        && !resource.getDepartedList().contains(node)) {
      changed.addDeparted(node);
    }
    return changed;
  }

  /** A node that returns says again whether its stop has failed. */
  private static Resource.Builder afresh(Resource grant) {
    return grant.getProgress() == Progress.PROGRESS_STOP_FAILED
        ? grant.toBuilder().setProgress(Progress.PROGRESS_STARTING)
        : grant.toBuilder();
  }

  private static void tell(
      StateDraft draft, EventKind kind, Resource share, String what, String detail) {
    String text =
        "the %s of %s on %s %s"
            .formatted(
                Grants.isInstance(share) ? "instance" : "spare copy",
                share.getConfig().getName(),
                share.getOwner(),
                what);
    draft.tell(kind, share, detail.isEmpty() ? text : text + ": " + detail);
  }
}

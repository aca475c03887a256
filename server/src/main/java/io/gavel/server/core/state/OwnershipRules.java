package io.gavel.server.core.state;

import io.gavel.config.Defaults;
import io.gavel.config.InstanceSettings;
import io.gavel.internal.AcceptParts;
import io.gavel.internal.GrantKind;
import io.gavel.internal.GrantResource;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.Plan;
import io.gavel.internal.PlanStep;
import io.gavel.internal.Progress;
import io.gavel.internal.RaiseTokens;
import io.gavel.internal.RecallResource;
import io.gavel.internal.ReportResource;
import io.gavel.internal.Resource;
import io.gavel.v1.EventKind;
import io.gavel.v1.ShutdownPolicy;
import java.util.Optional;

/**
 * One owner. Ownership begins only in {@link #grant}, which demands that there is none, or passes
 * to the target of a migration on the owner's word. A promotion is such a grant. It ends only
 * through {@link #unowned}: on the owner's own report under its token, or once its node is known to
 * be harmless.
 */
public final class OwnershipRules {
  public static final String UNMANAGED = "it is unmanaged";

  private OwnershipRules() {}

  static void grant(StateDraft draft, GrantResource record) {
    Resource resource = draft.resource(record.getResource());
    Member member = draft.member(record.getNode());
    if (record.getKind() == GrantKind.GRANT_KIND_INSTANCE) {
      ShareRules.grantInstance(draft, resource, member, record.getReason());
      return;
    }
    Refusal.unless(resource.getOwner().isEmpty(), "the resource has an owner");
    requireGrantable(draft, resource, resource, member);
    if (record.getKind() == GrantKind.GRANT_KIND_PROMOTION) {
      Refusal.unless(
          resource.getConfig().getPromote()
              && resource.containsShares(member.getName())
              && Elections.healthy(resource.getSharesOrThrow(member.getName())),
          "the node has no instance to promote");
      Refusal.unless(Elections.awaited(resource).isEmpty(), "an instance has yet to be monitored");
    } else {
      Refusal.unless(
          record.getKind() == GrantKind.GRANT_KIND_WHOLE
              && !InstanceSettings.hasInstances(resource.getConfig())
              && resource.getSharesCount() == 0,
          "other nodes hold a share of it");
    }
    own(
        draft,
        resource.toBuilder().setKind(record.getKind()),
        member.getName(),
        record.getReason());
  }

  /** What every kind of grant demands. {@code grant} is the resource, or the share to be. */
  static void requireGrantable(StateDraft draft, Resource resource, Resource grant, Member member) {
    Refusal.unless(!draft.header.getStopped(), ClusterStopRules.STOPPED);
    Refusal.unless(!resource.getStopped(), "the resource was stopped by an operator");
    Refusal.unless(!resource.getUnmanaged(), UNMANAGED);
    Refusal.unless(
        !member.getAdmission().getUnfences() || member.getReport().getReady(),
        "the node has yet to be unfenced");
    Refusal.unless(
        Members.unavailable(member).isEmpty()
            && Defaults.allows(resource.getConfig(), draft.index.node(member.getName())),
        "the node cannot take it");
    Optional<String> obstacle = draft.before.standstill().or(() -> draft.before.doubtAbout(grant));
    if (obstacle.isPresent()) {
      throw new Refusal(obstacle.get());
    }
  }

  static long nextToken(StateDraft draft) {
    long token = draft.header.getLastToken() + 1;
    draft.header = draft.header.toBuilder().setLastToken(token).build();
    return token;
  }

  static void own(StateDraft draft, Resource.Builder resource, String node, String reason) {
    long token = nextToken(draft);
    String name = resource.getConfig().getName();
    draft.put(
        resource
            .setOwner(node)
            .setToken(token)
            .setReason(reason)
            .clearNextOwner()
            .clearNextReason()
            .clearSwitchTo()
            .clearHeldBy());
    String what =
        resource.getKind() == GrantKind.GRANT_KIND_PROMOTION
            ? "is to be promoted on"
            : "granted to";
    String text = "%s %s %s (token %d): %s".formatted(name, what, node, token, reason);
    draft.tell(
        draft
            .event(EventKind.EVENT_KIND_RESOURCE_GRANTED, text)
            .setResource(name)
            .setNode(node)
            .setToken(token)
            .setFailedNode(resource.getFailedNode())
            .addAllDisks(Defaults.disks(resource.getConfig())));
  }

  static void recall(StateDraft draft, RecallResource record) {
    Resource resource = granted(draft.resource(record.getResource()), record.getToken());
    Refusal.unless(!draft.header.getMaintenance(), "the cluster is in maintenance");
    Refusal.unless(!resource.getUnmanaged(), UNMANAGED);
    if (Grants.isShare(resource)) {
      ShareRules.recall(draft, resource, record.getReason());
    } else if (!resource.getRecalled()) {
      Resource.Builder changed =
          resource.toBuilder().setRecalled(true).setReason(record.getReason());
      if (record.getRestart()) {
        changed.setNextOwner(resource.getOwner()).setNextReason("it is restarted there");
      }
      if (record.getMigrateTo().isEmpty()) {
        draft.put(changed);
        String what = Grants.isPromotion(resource) ? "is being demoted" : "is stopping";
        tell(draft, EventKind.EVENT_KIND_RESOURCE_STOPPING, resource, what, record.getReason());
      } else {
        MigrationRules.begin(draft, changed.build(), draft.member(record.getMigrateTo()));
      }
    }
  }

  /** The resource, or the share of it, that is held under the token. */
  private static Resource granted(Resource resource, long token) {
    if (!resource.getOwner().isEmpty() && resource.getToken() == token) {
      return resource;
    }
    return resource.getSharesMap().entrySet().stream()
        .filter(share -> share.getValue().getToken() == token)
        .findFirst()
        .map(share -> Grants.share(resource, share.getKey()))
        .orElseThrow(() -> new Refusal("that grant has ended"));
  }

  static void report(StateDraft draft, Member member, ReportResource record) {
    Resource resource = granted(draft.resource(record.getResource()), record.getToken());
    String node = member.getName();
    Refusal.unless(resource.getOwner().equals(node), "that grant has ended");
    if (Grants.isShare(resource)) {
      ShareRules.report(draft, resource, record);
      return;
    }
    boolean promotion = Grants.isPromotion(resource);
    String detail = StateDraft.bounded(record.getDetail());
    if (record.getRestarts() > resource.getRestarts()) {
      tell(draft, EventKind.EVENT_KIND_RESOURCE_RESTARTING, resource, "is restarting", detail);
    }
    boolean news = record.getProgress() != resource.getProgress();
    Resource.Builder changed =
        resource.toBuilder()
            .setProgress(record.getProgress())
            .setRestarts(record.getRestarts())
            .clearHaltedBecause();
    switch (record.getProgress()) {
      case PROGRESS_STARTING, PROGRESS_BROKEN -> {}
      case PROGRESS_RUNNING -> {
        changed.clearFailedNode().clearFailover();
        if (news || record.getRestarts() > resource.getRestarts()) {
          String what = promotion ? "is promoted" : "is running";
          tell(draft, EventKind.EVENT_KIND_RESOURCE_STARTED, resource, what, "");
          if (draft.before.writableFormat() >= 2 && resource.getMigratedFrom().isEmpty()) {
            changed.setRunningSince(draft.revision());
          }
        }
      }
      case PROGRESS_HALTED -> {
        changed.setHaltedBecause(detail);
        if (news) {
          tell(draft, EventKind.EVENT_KIND_RESOURCE_STOPPED, resource, "is halted", detail);
        }
      }
      case PROGRESS_STOP_FAILED -> {
        changed.setReason(detail);
        if (news) {
          tell(draft, EventKind.EVENT_KIND_RESOURCE_BLOCKED, resource, "failed to stop", detail);
        }
      }
      case PROGRESS_BLOCKED -> {
        changed.setHaltedBecause(detail);
        if (news) {
          tell(draft, EventKind.EVENT_KIND_RESOURCE_BLOCKED, resource, "has failed", detail);
        }
      }
      case PROGRESS_MIGRATED -> {
        MigrationRules.handOver(draft, resource);
        return;
      }
      case PROGRESS_RELEASED -> {
        changed = MigrationRules.withoutOwner(draft, resource);
        if (holds(draft, member) && !resource.getRecalled()) {
          changed.setHeldBy(node);
        }
        tell(
            draft,
            EventKind.EVENT_KIND_RESOURCE_STOPPED,
            resource,
            promotion ? "is demoted" : "has stopped",
            "");
      }
      case PROGRESS_FAILED -> {
        changed = MigrationRules.withoutOwner(draft, resource);
        if (!resource.hasGrantedConfig()) {
          changed.putFailures(node, detail);
        }
        tell(draft, EventKind.EVENT_KIND_RESOURCE_FAILED, resource, "failed", detail);
      }
      default -> throw new Refusal("unknown progress");
    }
    draft.put(changed);
  }

  /** Lets the owner start a resource's new parts, on the same terms as a grant would. */
  static void acceptParts(StateDraft draft, Member member, AcceptParts record) {
    Resource resource = draft.resource(record.getResource());
    Refusal.unless(
        resource.getOwner().equals(member.getName()) && resource.getToken() == record.getToken(),
        "that grant has ended");
    Refusal.unless(
        PartsChange.inPlace(resource) && resource.getPartsRevision() == record.getPartsRevision(),
        "that change is over");
    Optional<String> obstacle = draft.before.obstacleToNewParts(resource);
    if (obstacle.isPresent()) {
      throw new Refusal(obstacle.get());
    }
    draft.put(
        resource.toBuilder()
            .clearGrantedConfig()
            .clearKeptParts()
            .clearNextOwner()
            .clearNextReason()
            .setProgress(Progress.PROGRESS_STARTING));
    int kept = resource.getKeptParts();
    tell(
        draft,
        EventKind.EVENT_KIND_RESOURCE_CHANGED,
        resource,
        "is changed in place",
        kept == 1 ? "its first part runs on" : "its first " + kept + " parts run on");
  }

  static void raiseTokens(StateDraft draft, RaiseTokens record) {
    if (record.getFloor() > draft.header.getLastToken()) {
      draft.header = draft.header.toBuilder().setLastToken(record.getFloor()).build();
      draft.tell(
          EventKind.EVENT_KIND_OPERATOR_REQUEST, "", "tokens continue above " + record.getFloor());
    }
  }

  public static Resource.Builder unowned(Resource resource) {
    Resource.Builder changed = resource.toBuilder();
    if (Grants.isPromotion(resource)) {
      Plan plan = resource.getPlan();
      boolean planned =
          plan.getDemoteList().contains(resource.getOwner())
              && PlanSteps.notPast(plan, PlanStep.PLAN_STEP_DEMOTE);
      if (!planned && InstanceSettings.notifies(resource.getConfig())) {
        changed.setDepartedOwner(resource.getOwner());
      }
      changed.setElection(resource.getElection() + 1);
    } else {
      changed.clearSwitchTo();
    }
    return changed
        .clearKind()
        .clearOwner()
        .clearGrantedConfig()
        .clearKeptParts()
        .clearProgress()
        .clearRecalled()
        .clearHaltedBecause()
        .clearReason()
        .clearRestarts();
  }

  private static boolean holds(StateDraft draft, Member member) {
    return draft.before.policy().getShutdownPolicy() == ShutdownPolicy.SHUTDOWN_POLICY_HOLD
        && member.getPhase() == Phase.PHASE_LEAVING
        && !member.getDrained()
        && !member.getRemoving();
  }

  private static void tell(
      StateDraft draft, EventKind kind, Resource resource, String what, String detail) {
    String text = resource.getConfig().getName() + " " + what + " on " + resource.getOwner();
    draft.tell(kind, resource, detail.isEmpty() ? text : text + ": " + detail);
  }
}

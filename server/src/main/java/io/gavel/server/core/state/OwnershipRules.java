package io.gavel.server.core.state;

import io.gavel.config.Defaults;
import io.gavel.internal.AcceptParts;
import io.gavel.internal.GrantResource;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.Progress;
import io.gavel.internal.RaiseTokens;
import io.gavel.internal.RecallResource;
import io.gavel.internal.ReportResource;
import io.gavel.internal.Resource;
import io.gavel.v1.EventKind;
import io.gavel.v1.ShutdownPolicy;
import java.util.Optional;

/**
 * One owner. Ownership begins only in {@link #grant}, which demands that there is none, and ends
 * only through {@link #unowned}: on the owner's own report under its token, or once its node is
 * known to be harmless.
 */
public final class OwnershipRules {
  private OwnershipRules() {}

  static void grant(StateDraft draft, GrantResource record) {
    Resource resource = draft.resource(record.getResource());
    Member member = draft.member(record.getNode());
    Refusal.unless(resource.getOwner().isEmpty(), "the resource has an owner");
    Refusal.unless(!draft.header.getStopped(), ClusterStopRules.STOPPED);
    Refusal.unless(!resource.getStopped(), "the resource was stopped by an operator");
    Refusal.unless(
        !member.getAdmission().getUnfences() || member.getReport().getReady(),
        "the node has yet to be unfenced");
    Refusal.unless(
        Members.unavailable(member).isEmpty()
            && Defaults.allows(resource.getConfig(), draft.index.node(member.getName())),
        "the node cannot take it");
    Optional<String> obstacle =
        draft.before.standstill().or(() -> draft.before.doubtAbout(resource));
    if (obstacle.isPresent()) {
      throw new Refusal(obstacle.get());
    }

    long token = draft.header.getLastToken() + 1;
    draft.header = draft.header.toBuilder().setLastToken(token).build();
    draft.put(
        resource.toBuilder()
            .setOwner(member.getName())
            .setToken(token)
            .setReason(record.getReason())
            .clearNextOwner()
            .clearNextReason()
            .clearHeldBy());
    String text =
        "%s granted to %s (token %d): %s"
            .formatted(record.getResource(), member.getName(), token, record.getReason());
    draft.tell(
        draft
            .event(EventKind.EVENT_KIND_RESOURCE_GRANTED, text)
            .setResource(record.getResource())
            .setNode(member.getName())
            .setToken(token)
            .setFailedNode(resource.getFailedNode())
            .addAllDisks(Defaults.disks(resource.getConfig())));
  }

  static void recall(StateDraft draft, RecallResource record) {
    Resource resource = draft.resource(record.getResource());
    Refusal.unless(
        !resource.getOwner().isEmpty() && resource.getToken() == record.getToken(),
        "that grant has ended");
    Refusal.unless(!draft.header.getMaintenance(), "the cluster is in maintenance");
    if (!resource.getRecalled()) {
      draft.put(resource.toBuilder().setRecalled(true).setReason(record.getReason()));
      draft.tell(
          EventKind.EVENT_KIND_RESOURCE_STOPPING,
          resource,
          "%s is stopping on %s: %s"
              .formatted(record.getResource(), resource.getOwner(), record.getReason()));
    }
  }

  static void report(StateDraft draft, Member member, ReportResource record) {
    Resource resource = draft.resource(record.getResource());
    String node = member.getName();
    Refusal.unless(
        resource.getOwner().equals(node) && resource.getToken() == record.getToken(),
        "that grant has ended");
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
      case PROGRESS_STARTING -> {}
      case PROGRESS_RUNNING -> {
        changed.clearFailedNode().clearFailover();
        if (news || record.getRestarts() > resource.getRestarts()) {
          tell(draft, EventKind.EVENT_KIND_RESOURCE_STARTED, resource, "is running", "");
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
      case PROGRESS_RELEASED -> {
        changed = unowned(resource);
        if (holds(draft, member) && !resource.getRecalled()) {
          changed.setHeldBy(node);
        }
        tell(draft, EventKind.EVENT_KIND_RESOURCE_STOPPED, resource, "has stopped", "");
      }
      case PROGRESS_FAILED -> {
        changed = unowned(resource);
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
    return resource.toBuilder()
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

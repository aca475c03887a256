package io.gavel.server.core.state;

import io.gavel.internal.ClearResource;
import io.gavel.internal.ExpireFailure;
import io.gavel.internal.MarkFailed;
import io.gavel.internal.MoveResource;
import io.gavel.internal.Progress;
import io.gavel.internal.RecallResource;
import io.gavel.internal.Resource;
import io.gavel.internal.SetStopped;
import io.gavel.internal.SetUnmanaged;
import io.gavel.v1.EventKind;
import java.util.Optional;

/** Rules for what operators ask of a resource, and for forgetting its failures. */
final class ResourceRules {
  private ResourceRules() {}

  static void stop(StateDraft draft, SetStopped record) {
    Resource resource = configured(draft, record.getResource());
    if (resource.getStopped() != record.getStopped()) {
      draft.put(resource.toBuilder().setStopped(record.getStopped()).clearFailedNode());
      draft.tell(
          EventKind.EVENT_KIND_OPERATOR_REQUEST,
          resource,
          record.getResource() + (record.getStopped() ? " is to stop" : " is to run"));
    }
  }

  static void move(StateDraft draft, MoveResource record) {
    Resource resource = configured(draft, record.getResource());
    String name = record.getResource();
    String node = draft.member(record.getNode()).getName();
    if (resource.getOwner().equals(node) && !resource.getRecalled()) {
      return;
    }
    Refusal.unless(
        !resource.getUnmanaged(), name + " is unmanaged; run `gavel resource manage " + name + "`");
    Optional<String> standstill = draft.before.standstill();
    if (standstill.isPresent()) {
      throw new Refusal("nothing moves while " + standstill.get());
    }
    Refusal.unless(
        !resource.getStopped(), name + " is stopped; run `gavel resource start " + name + "`");
    Refusal.unless(
        !draft.header.getStopped(), ClusterStopRules.STOPPED + "; run `gavel cluster start`");
    String reason = "moved by " + draft.entry.getOperator().getActor();
    draft.put(resource.toBuilder().setNextOwner(node).setNextReason(reason).clearHeldBy());
    draft.tell(EventKind.EVENT_KIND_OPERATOR_REQUEST, resource, name + " is to move to " + node);
    if (resource.getConfig().getPromote() && resource.getSharesCount() > 0) {
      draft.put(draft.resource(name).toBuilder().setSwitchTo(node));
    } else if (!resource.getOwner().isEmpty()) {
      OwnershipRules.recall(
          draft,
          RecallResource.newBuilder()
              .setResource(name)
              .setToken(resource.getToken())
              .setReason(reason)
              .setMigrateTo(record.getLive() ? node : "")
              .build());
    }
  }

  static void clear(StateDraft draft, ClearResource record) {
    Resource resource = draft.resource(record.getResource());
    String node = record.getNode().isEmpty() ? "" : draft.member(record.getNode()).getName();
    Resource.Builder changed = resource.toBuilder().setClears(resource.getClears() + 1);
    if (node.isEmpty()) {
      changed.clearFailures();
    } else {
      changed.removeFailures(node);
    }
    if (node.isEmpty() || node.equals(resource.getHeldBy())) {
      changed.clearHeldBy();
    }
    if (resource.getProgress() == Progress.PROGRESS_BLOCKED) {
      changed.setProgress(Progress.PROGRESS_STARTING);
    }
    draft.put(changed);
    Grants.shares(resource).stream()
        .filter(share -> share.getProgress() == Progress.PROGRESS_BLOCKED)
        .forEach(share -> draft.put(share.toBuilder().setProgress(Progress.PROGRESS_BROKEN)));
    draft.tell(
        EventKind.EVENT_KIND_RESOURCE_CLEARED,
        resource,
        record.getResource() + " is cleared" + (node.isEmpty() ? "" : " on " + node));
  }

  static void markFailed(StateDraft draft, MarkFailed record) {
    Resource resource = configured(draft, record.getResource());
    String node = draft.member(record.getNode()).getName();
    if (!resource.containsFailures(node)) {
      String reason = StateDraft.bounded(record.getReason());
      draft.put(resource.toBuilder().putFailures(node, reason));
      String text = "%s is marked failed on %s: %s".formatted(record.getResource(), node, reason);
      draft.tell(
          draft
              .event(EventKind.EVENT_KIND_OPERATOR_REQUEST, text)
              .setResource(record.getResource())
              .setNode(node));
    }
  }

  static void unmanage(StateDraft draft, SetUnmanaged record) {
    Resource resource = configured(draft, record.getResource());
    if (resource.getUnmanaged() == record.getUnmanaged()) {
      return;
    }
    // An operator may have started it anywhere.
    Resource changed = record.getUnmanaged() ? resource : draft.probedAgain(resource);
    draft.put(changed.toBuilder().setUnmanaged(record.getUnmanaged()));
    draft.tell(
        EventKind.EVENT_KIND_OPERATOR_REQUEST,
        resource,
        record.getResource()
            + (record.getUnmanaged()
                ? " is unmanaged: it is not monitored, started, stopped or moved"
                : " is managed again: every node probes it"));
  }

  static void expire(StateDraft draft, ExpireFailure record) {
    Resource resource = draft.resource(record.getResource());
    Refusal.unless(
        resource.containsFailures(record.getNode()), "that failure is forgotten already");
    draft.put(resource.toBuilder().removeFailures(record.getNode()));
    draft.tell(
        EventKind.EVENT_KIND_RESOURCE_CLEARED,
        resource,
        "the failure of %s on %s has expired".formatted(record.getResource(), record.getNode()));
  }

  private static Resource configured(StateDraft draft, String name) {
    Resource resource = draft.resource(name);
    Refusal.unless(!resource.getRemoved(), name + " has been removed from the configuration");
    return resource;
  }
}

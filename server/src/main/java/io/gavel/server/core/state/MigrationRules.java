package io.gavel.server.core.state;

import io.gavel.internal.GrantKind;
import io.gavel.internal.Member;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.v1.EventKind;

/**
 * Rules for a live migration. Both nodes hold the resource from before it is sent until the one
 * that does not keep it has stopped it, and nobody is granted it while either does.
 */
final class MigrationRules {
  private MigrationRules() {}

  /** Gives the target its share of a resource that has just been recalled. */
  static void begin(StateDraft draft, Resource resource, Member target) {
    Refusal.unless(
        resource.getKind() == GrantKind.GRANT_KIND_WHOLE
            && resource.getSharesCount() == 0
            && !resource.hasGrantedConfig()
            && !resource.getOwner().equals(target.getName()),
        "it cannot migrate now");
    OwnershipRules.requireGrantable(draft, resource, resource, target);
    draft.put(
        resource.toBuilder()
            .setSwitchTo(target.getName())
            .putShares(
                target.getName(),
                Resource.newBuilder()
                    .setKind(GrantKind.GRANT_KIND_MIGRATION)
                    .setToken(OwnershipRules.nextToken(draft))
                    .build()));
    draft.tell(
        EventKind.EVENT_KIND_RESOURCE_MIGRATING,
        resource,
        "%s is migrating from %s to %s: %s"
            .formatted(
                resource.getConfig().getName(),
                resource.getOwner(),
                target.getName(),
                resource.getReason()));
  }

  /** The source has sent it. The target becomes the owner, and the source keeps a share. */
  static void handOver(StateDraft draft, Resource resource) {
    Refusal.unless(Grants.migrating(resource), "that migration is over");
    String source = resource.getOwner();
    String target = resource.getSwitchTo();
    Resource.Builder left =
        Resource.newBuilder()
            .setKind(GrantKind.GRANT_KIND_MIGRATION)
            .setToken(resource.getToken())
            .setProgress(Progress.PROGRESS_HALTED);
    if (resource.hasGrantedConfig()) {
      left.setGrantedConfig(resource.getGrantedConfig());
    }
    OwnershipRules.own(
        draft,
        resource.toBuilder()
            .clearProgress()
            .clearRecalled()
            .clearRestarts()
            .clearShares()
            .putShares(source, left.build())
            .setMigratedFrom(source),
        target,
        "migrated from " + source);
  }

  /**
   * The resource without its owner. A target that was fenced has no share to stop, but what was
   * sent may still have reached it, so then every node probes again.
   */
  static Resource.Builder withoutOwner(StateDraft draft, Resource resource) {
    if (resource.getKind() == GrantKind.GRANT_KIND_WHOLE
        && !resource.getSwitchTo().isEmpty()
        && !Grants.migrating(resource)) {
      return OwnershipRules.unowned(draft.probedAgain(resource));
    }
    return OwnershipRules.unowned(resource);
  }
}

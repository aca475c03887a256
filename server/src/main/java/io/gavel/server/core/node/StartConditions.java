package io.gavel.server.core.node;

import io.gavel.config.InstanceSettings;
import io.gavel.internal.Progress;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.PartsChange;
import io.gavel.v1.FollowedRole;
import io.gavel.v1.ResourceConfig;
import java.util.Map;
import java.util.Optional;

/** What a resource's rules make it wait for on this node. */
final class StartConditions {
  private final StepContext context;
  private final Map<String, LocalResource> locals;

  StartConditions(StepContext context, Map<String, LocalResource> locals) {
    this.context = context;
    this.locals = locals;
  }

  /** A part of which nothing can be told counts as running only if it was known to. */
  static boolean running(LocalResource local) {
    return local.localParts().running()
        && (local.localParts().unknown() == null
            || local.resource().getProgress() == Progress.PROGRESS_RUNNING);
  }

  /** Why none of its parts may start now, if that is so. */
  Optional<String> waitsFor(LocalResource local) {
    if (PartsChange.outgoing(local.resource())) {
      return Optional.of("its configuration has changed");
    }
    if (local.localParts().unknown() != null) {
      return Optional.of("it is not known whether its earlier parts run");
    }
    if (!local.hasInstances() && local.whole().getSharesCount() > 0) {
      return Optional.of("the other end of its migration has yet to stop");
    }
    ResourceConfig config = local.resource().getConfig();
    for (String first : config.getAfterList()) {
      LocalResource other = locals.get(first);
      if (other == null || !runsFor(config, other)) {
        return Optional.of("it starts after " + first);
      }
    }
    for (String anchor : config.getWithList()) {
      LocalResource other = locals.get(anchor);
      if (other == null || !hereFor(config, other)) {
        return Optional.of("it runs with " + anchor);
      }
    }
    return context.state().doubtAbout(local.resource());
  }

  private static boolean hereFor(ResourceConfig follower, LocalResource other) {
    if (InstanceSettings.followsOwner(follower, other.whole().getConfig())) {
      return other.owner();
    }
    return other.owned()
        && !(other.holdsPromotion()
            && follower.getFollows() == FollowedRole.FOLLOWED_ROLE_UNPROMOTED);
  }

  private static boolean runsFor(ResourceConfig follower, LocalResource other) {
    if (!InstanceSettings.followsOwner(follower, other.whole().getConfig())) {
      return hereFor(follower, other) && running(other);
    }
    if (!other.owner()) {
      return other.whole().getProgress() == Progress.PROGRESS_RUNNING;
    }
    return running(other) && (!other.holdsPromotion() || other.instance().promoted());
  }
}

package io.gavel.server.daemon;

import io.gavel.internal.Resource;
import io.gavel.server.core.state.Refusal;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.view.Rehearsal;
import io.gavel.server.runtime.ClusterAccess;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Rehearses one failover on a copy of the state, so that the first real one finds its rules and the
 * planner loaded and linked. It changes nothing.
 */
final class FailoverWarmUp {
  private static final Logger LOG = LoggerFactory.getLogger(FailoverWarmUp.class);

  /** Leaves the processor to the resources that start with the node. */
  private static final int DELAY_SECONDS = 2;

  private FailoverWarmUp() {}

  /** Holds it soon after the node first sees a resource with an owner. */
  static void schedule(ClusterAccess cluster) {
    AtomicBoolean scheduled = new AtomicBoolean();
    cluster.subscribe(
        state -> {
          if (!scheduled.get()
              && cluster.raft().quorate()
              && anyOwner(state).isPresent()
              && !scheduled.getAndSet(true)) {
            CompletableFuture.delayedExecutor(DELAY_SECONDS, TimeUnit.SECONDS)
                .execute(() -> hold(cluster));
          }
        });
  }

  private static void hold(ClusterAccess cluster) {
    ReplicatedState state = cluster.state();
    try {
      anyOwner(state)
          .ifPresent(owner -> Rehearsal.whatIf(state, cluster.raft().peers(), Set.of(owner)));
    } catch (Refusal e) {
      LOG.debug("cannot rehearse a failover: {}", e.getMessage());
    }
  }

  private static Optional<String> anyOwner(ReplicatedState state) {
    return state.resources().values().stream()
        .map(Resource::getOwner)
        .filter(owner -> !owner.isEmpty())
        .findAny();
  }
}

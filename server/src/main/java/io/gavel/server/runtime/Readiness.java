package io.gavel.server.runtime;

import io.gavel.internal.Member;
import io.gavel.server.core.protocol.LocalView;
import io.gavel.v1.Alarm;
import java.util.Optional;

/** Whether this node does its work, as health checks and pulses report it. */
public final class Readiness {
  private Readiness() {}

  /** Empty while its event loop turns and its replica and disk work. */
  public static Optional<String> whyNotHealthy(LocalView local) {
    return local.healthy()
        ? Optional.empty()
        : Optional.of(local.stall().map(Alarm::getText).orElse("not healthy"));
  }

  /** Empty while the node is healthy, quorate and admitted. */
  public static Optional<String> whyNotServing(ClusterAccess cluster) {
    LocalView local = cluster.local();
    if (!local.healthy()) {
      return Optional.of("the daemon is not healthy");
    }
    if (!cluster.raft().quorate()) {
      return Optional.of("no quorum");
    }
    return local.serving() ? Optional.empty() : Optional.of("not in service");
  }

  /** Empty while it is serving and not drained. */
  public static Optional<String> whyNotInService(ClusterAccess cluster) {
    Member member = cluster.state().members().get(cluster.node());
    return member != null && member.getDrained() ? Optional.of("drained") : whyNotServing(cluster);
  }
}

package io.gavel.server.serve.api;

import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.serve.access.AccessInterceptor;
import io.gavel.server.serve.access.CertificateWatch;
import io.gavel.site.Credentials;
import io.gavel.v1.GavelGrpc;
import io.grpc.BindableService;
import io.grpc.health.v1.HealthCheckResponse.ServingStatus;
import io.grpc.protobuf.services.HealthStatusManager;
import java.time.Duration;
import java.time.Instant;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** What the API does by the clock: its health, ending streams, and the certificate's alarm. */
final class ApiTimers {
  static final Duration TICK = Duration.ofMillis(500);

  private static final Logger LOG = LoggerFactory.getLogger(ApiTimers.class);
  private static final int TICKS_PER_SWEEP = 2;
  private static final int TICKS_PER_EXPIRY_CHECK = 10;

  private final ClusterAccess cluster;
  private final CertificateWatch certificates;
  private final AccessInterceptor interceptor;
  private final WatchStreams watchers;
  private final HealthStatusManager health = new HealthStatusManager();
  private long ticks;
  private long lastQuorate;

  ApiTimers(
      ClusterAccess cluster,
      Credentials credentials,
      AccessInterceptor interceptor,
      WatchStreams watchers) {
    this.cluster = cluster;
    this.certificates = new CertificateWatch(cluster, credentials);
    credentials.observe(certificates);
    this.interceptor = interceptor;
    this.watchers = watchers;
    setServing(false);
  }

  BindableService health() {
    return health.getHealthService();
  }

  void tick() {
    try {
      followQuorum();
      if (ticks % TICKS_PER_SWEEP == 0) {
        interceptor.sweep();
      }
      if (ticks % TICKS_PER_EXPIRY_CHECK == 0) {
        certificates.check(Instant.now());
      }
    } catch (RuntimeException e) {
      LOG.error("the API's upkeep failed", e);
    }
    ticks++;
  }

  private void followQuorum() {
    boolean quorate = cluster.raft().quorate();
    setServing(quorate && cluster.local().healthy());
    // Watchers sit out an election: to send them all away would add to the load of a failover.
    Duration election = cluster.state().timings().electionTimeout().multipliedBy(4);
    if (quorate) {
      lastQuorate = ticks;
    } else if (TICK.multipliedBy(ticks - lastQuorate).compareTo(election) > 0) {
      watchers.dismiss(cluster.node() + " has no quorum");
    }
  }

  private void setServing(boolean serving) {
    ServingStatus status = serving ? ServingStatus.SERVING : ServingStatus.NOT_SERVING;
    health.setStatus(HealthStatusManager.SERVICE_NAME_ALL_SERVICES, status);
    health.setStatus(GavelGrpc.SERVICE_NAME, status);
  }
}

package io.gavel.server.serve.access;

import io.gavel.server.core.state.Alarms;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.runtime.TroubleLog;
import io.gavel.site.Credentials;
import io.gavel.site.Identity;
import io.gavel.site.SiteFiles;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Severity;
import java.time.Duration;
import java.time.Instant;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Says what is wrong with certificates, and when that is over: this node's own, the authority's,
 * and those that handshakes on any port refuse.
 */
public final class CertificateWatch implements Credentials.HandshakeObserver {
  private static final Logger LOG = LoggerFactory.getLogger(CertificateWatch.class);

  private final ClusterAccess cluster;
  private final Credentials credentials;
  private final TroubleLog log = new TroubleLog(LOG, Duration.ZERO);
  // By node. Only the cluster's authority can add a name.
  private final Map<String, String> refusedNodes = new ConcurrentHashMap<>();
  private Map<String, Alarm> raised = Map.of();
  private Optional<String> ignoredBefore = Optional.empty();

  public CertificateWatch(ClusterAccess cluster, Credentials credentials) {
    this.cluster = cluster;
    this.credentials = credentials;
  }

  @Override
  public void accepted(Identity holder) {
    String refusal =
        holder.role() == Identity.Role.NODE ? refusedNodes.remove(holder.name()) : null;
    // At once, or the quorum that returns with this node would commit an alarm that is over.
    if (refusal != null && !holder.name().equals(cluster.node())) {
      cluster.setAlarm(critical(holder.name(), refusal).toBuilder().setCleared(true).build());
    }
    log.over(subject(holder), "the certificate of " + holder.name() + " is accepted again");
  }

  @Override
  public void refused(Optional<Identity> holder, String reason) {
    holder
        .filter(known -> known.role() == Identity.Role.NODE)
        .ifPresent(node -> refusedNodes.put(node.name(), reason));
    log.met(holder.map(CertificateWatch::subject).orElse(""), "refused a connection: " + reason);
  }

  /** Brings the alarms up to date. It reads files, and is for one thread. */
  public void check(Instant now) {
    checkOwn(now);
    Map<String, Alarm> wanted = new HashMap<>();
    Optional<String> ignored = credentials.ignoredRenewal();
    // Seen only once, it may be a copy that is under way.
    if (ignored.isPresent() && ignored.equals(ignoredBefore)) {
      String text = cluster.node() + " keeps its old certificate: " + ignored.get();
      log.met(SiteFiles.CERTIFICATE, text);
      wanted.put(
          SiteFiles.CERTIFICATE,
          Alarms.of(
              AlarmKind.ALARM_KIND_CONFIG_FAILED,
              Severity.SEVERITY_WARNING,
              SiteFiles.CERTIFICATE,
              text));
    } else if (ignored.isEmpty()) {
      log.over(SiteFiles.CERTIFICATE, "the certificate in this node's folder is in use again");
    }
    ignoredBefore = ignored;
    // A node that is refused cannot commit its own alarm. With quorum, one voice is enough.
    if (cluster.raft().leading() || !cluster.raft().quorate()) {
      refusedNodes.forEach(
          (node, reason) -> {
            if (cluster.state().members().containsKey(node) && !node.equals(cluster.node())) {
              wanted.put(node, critical(node, cluster.node() + " refuses " + node + ": " + reason));
            }
          });
      CertificateExpiry.ofAuthority(credentials.authority(), now)
          .ifPresent(alarm -> wanted.put(alarm.getSubject(), alarm));
    }
    raised.forEach(
        (subject, old) -> {
          if (!wanted.containsKey(subject)) {
            cluster.setAlarm(old.toBuilder().setCleared(true).build());
          }
        });
    wanted.values().forEach(cluster::setAlarm);
    raised = wanted;
  }

  private void checkOwn(Instant now) {
    Identity own = credentials.identity();
    Optional<String> fault = credentials.outOfDate();
    cluster.setAlarm(
        fault.map(text -> critical(own.name(), text)).orElse(CertificateExpiry.alarm(own, now)));
    fault.ifPresentOrElse(
        text -> log.met("own", text),
        () -> log.over("own", "this node's certificate is valid again, until " + own.notAfter()));
  }

  private static Alarm critical(String node, String text) {
    return Alarms.of(
        AlarmKind.ALARM_KIND_CERTIFICATE_EXPIRING, Severity.SEVERITY_CRITICAL, node, text);
  }

  private static String subject(Identity holder) {
    return holder.role().word() + " " + holder.name();
  }
}

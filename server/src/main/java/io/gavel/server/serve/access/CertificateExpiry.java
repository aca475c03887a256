package io.gavel.server.serve.access;

import io.gavel.server.core.state.Alarms;
import io.gavel.site.Identity;
import io.gavel.site.SiteFiles;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Severity;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Optional;

/** The warning that a certificate is about to expire. */
public final class CertificateExpiry {
  private static final Duration WARNING = Duration.ofDays(30);
  private static final Duration CRITICAL = Duration.ofDays(7);

  private CertificateExpiry() {}

  /**
   * The alarm about the CA's own certificate, if it is out of date or soon will be. Gavel trusts
   * the key whatever the dates, since it cannot be changed in a running cluster.
   */
  static Optional<Alarm> ofAuthority(X509Certificate authority, Instant now) {
    Instant begin = authority.getNotBefore().toInstant();
    Instant end = authority.getNotAfter().toInstant();
    String fault;
    if (now.isBefore(begin)) {
      fault = "is not yet valid: it begins at " + begin;
    } else if (now.plus(WARNING).isAfter(end)) {
      fault = (now.isAfter(end) ? "expired at " : "expires at ") + end;
    } else {
      return Optional.empty();
    }
    return Optional.of(
        Alarms.of(
            AlarmKind.ALARM_KIND_CERTIFICATE_EXPIRING,
            Severity.SEVERITY_WARNING,
            SiteFiles.CA_CERTIFICATE,
            ("the certificate of the cluster's CA %s; Gavel goes on, but other TLS clients refuse"
                    + " it; check the clock, or restore a backup into a new cluster")
                .formatted(fault)));
  }

  /** The alarm about a certificate, marked cleared if its end is far off. */
  public static Alarm alarm(Identity holder, Instant now) {
    Duration left = Duration.between(now, holder.notAfter());
    boolean critical = left.compareTo(CRITICAL) < 0;
    return Alarms.of(
            AlarmKind.ALARM_KIND_CERTIFICATE_EXPIRING,
            critical ? Severity.SEVERITY_CRITICAL : Severity.SEVERITY_WARNING,
            holder.name(),
            "the certificate of %s expires within %d days, at %s; run `gavel cert renew`"
                .formatted(
                    holder.name(),
                    (critical ? CRITICAL : WARNING).toDays(),
                    holder.notAfter().truncatedTo(ChronoUnit.SECONDS)))
        .toBuilder()
        .setCleared(left.compareTo(WARNING) >= 0)
        .build();
  }
}

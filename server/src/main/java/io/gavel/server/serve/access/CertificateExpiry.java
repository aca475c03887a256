package io.gavel.server.serve.access;

import io.gavel.server.core.state.Alarms;
import io.gavel.site.Identity;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Severity;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;

/** The warning that a certificate is about to expire. */
public final class CertificateExpiry {
  private static final Duration WARNING = Duration.ofDays(30);
  private static final Duration CRITICAL = Duration.ofDays(7);

  private CertificateExpiry() {}

  /** The alarm about a certificate, marked cleared if its end is far off. */
  public static Alarm alarm(Identity holder, Instant now) {
    Duration left = Duration.between(now, holder.notAfter());
    boolean critical = left.compareTo(CRITICAL) < 0;
    return Alarms.of(
            AlarmKind.ALARM_KIND_CERTIFICATE_EXPIRING,
            critical ? Severity.SEVERITY_CRITICAL : Severity.SEVERITY_WARNING,
            holder.name(),
            "the certificate of %s expires within %d days, at %s"
                .formatted(
                    holder.name(),
                    (critical ? CRITICAL : WARNING).toDays(),
                    holder.notAfter().truncatedTo(ChronoUnit.SECONDS)))
        .toBuilder()
        .setCleared(left.compareTo(WARNING) >= 0)
        .build();
  }
}

package io.gavel.site;

import java.security.cert.CertificateException;
import java.security.cert.CertificateExpiredException;
import java.security.cert.CertificateNotYetValidException;
import java.security.cert.X509Certificate;
import java.time.Instant;

/** The words for a certificate that is out of date, the same wherever that is found. */
public final class CertificateDates {
  private CertificateDates() {}

  /** For a certificate that has run out. {@code which} is such as "the certificate of n1". */
  public static String expired(String which, Instant notAfter) {
    return "%s expired at %s; run `gavel cert renew`, or correct the clock if it is wrong"
        .formatted(which, notAfter);
  }

  /** Throws the JDK's own types, since TLS chooses its alert by them. */
  static void require(X509Certificate certificate, String which) throws CertificateException {
    Instant now = Instant.now();
    Instant notBefore = certificate.getNotBefore().toInstant();
    Instant notAfter = certificate.getNotAfter().toInstant();
    if (now.isAfter(notAfter)) {
      throw new CertificateExpiredException(expired(which, notAfter));
    }
    if (now.isBefore(notBefore)) {
      throw new CertificateNotYetValidException(
          ("%s is not yet valid: it begins at %s; correct this machine's clock, or, if that is"
                  + " right, run `gavel cert renew` on a machine whose clock is right too")
              .formatted(which, notBefore));
    }
  }

  /** Whether a failure, or a cause of it, is that a certificate is out of date. */
  public static boolean outOfDate(Throwable failure) {
    for (Throwable cause = failure; cause != null; cause = cause.getCause()) {
      if (cause instanceof CertificateExpiredException
          || cause instanceof CertificateNotYetValidException) {
        return true;
      }
    }
    return false;
  }
}

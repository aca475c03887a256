package io.gavel.site;

import java.security.cert.CertificateException;
import java.util.Locale;
import java.util.Optional;
import javax.net.ssl.SSLException;

/**
 * Why TLS with a node failed, as the caller can tell it.
 *
 * @param ours this side refused the node's certificate; otherwise the node broke off
 */
public record HandshakeFailure(boolean ours, String reason) {
  /** Empty if the failure is not one of TLS, or is only a handshake that took too long. */
  public static Optional<HandshakeFailure> of(Throwable failure) {
    SSLException tls = null;
    for (Throwable cause = failure; cause != null; cause = cause.getCause()) {
      if (cause instanceof CertificateException) {
        return Optional.of(new HandshakeFailure(true, String.valueOf(cause.getMessage())));
      }
      tls = tls == null && cause instanceof SSLException first ? first : tls;
    }
    // Java's TLS and BoringSSL spell the same alerts differently.
    String words = tls == null ? "" : String.valueOf(tls.getMessage()).toLowerCase(Locale.ROOT);
    if (words.contains("alert") && words.contains("certificate")) {
      // The node's certificate has passed by now, so both have one authority: the dates are left.
      return Optional.of(
          new HandshakeFailure(
              false,
              "by its clock, our certificate has expired or is not yet valid; compare the two"
                  + " machines' clocks, and run `gavel cert renew` if they agree"));
    }
    if (words.contains("not an ssl/tls record") || words.contains("wrong_version_number")) {
      return Optional.of(
          new HandshakeFailure(false, "what answers there does not speak TLS; check the port"));
    }
    return Optional.empty();
  }
}

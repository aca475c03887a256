package io.gavel.site;

import java.security.cert.X509Certificate;
import java.time.Instant;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;

/**
 * Who a certificate says its holder is. The subject is {@code CN=name, OU=role}, and for a node
 * also {@code UID=replica id}.
 *
 * @param replicaId empty unless the role is {@link Role#NODE}
 * @param serial lower-case hexadecimal without leading zeros
 */
public record Identity(Role role, String name, String replicaId, String serial, Instant notAfter) {
  /** What the holder may do. */
  public enum Role {
    ADMIN,
    READ_ONLY,
    NODE;

    /** As written in certificates and on the command line. */
    public String word() {
      return name().toLowerCase(Locale.ROOT).replace('_', '-');
    }
  }

  /**
   * Reads a certificate, which the caller has verified.
   *
   * @throws IllegalArgumentException if it names no role or no holder
   */
  public static Identity of(X509Certificate certificate) {
    Map<String, String> subject = new HashMap<>();
    // Gavel issues no name that holds a comma or needs an escape.
    for (String attribute : certificate.getSubjectX500Principal().getName().split(",", -1)) {
      int equals = attribute.indexOf('=');
      if (equals > 0 && attribute.indexOf('\\') < 0) {
        subject.put(attribute.substring(0, equals), attribute.substring(equals + 1));
      }
    }
    String name = subject.getOrDefault("CN", "");
    for (Role role : Role.values()) {
      if (role.word().equals(subject.get("OU")) && !name.isEmpty()) {
        return new Identity(
            role,
            name,
            role == Role.NODE ? subject.getOrDefault("UID", "") : "",
            certificate.getSerialNumber().toString(16),
            certificate.getNotAfter().toInstant());
      }
    }
    throw new IllegalArgumentException("the certificate names no Gavel role");
  }
}

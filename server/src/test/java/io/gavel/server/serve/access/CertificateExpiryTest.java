package io.gavel.server.serve.access;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.server.log.replica.LoopbackGroup;
import io.gavel.v1.Alarm;
import java.nio.file.Path;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.time.Instant;
import java.util.function.Function;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class CertificateExpiryTest {
  @Test
  void theDatesOfTheAuthorityAreNamed(@TempDir Path dir) throws Exception {
    try (LoopbackGroup site = new LoopbackGroup(dir, 1)) {
      X509Certificate authority = site.node(1).folder.credentials().authority();
      Instant end = authority.getNotAfter().toInstant();
      Function<Instant, String> at =
          now -> CertificateExpiry.ofAuthority(authority, now).map(Alarm::getText).orElse("");

      assertThat(at.apply(Instant.now())).isEmpty();
      assertThat(at.apply(Instant.EPOCH)).contains("CA is not yet valid", "clock");
      assertThat(at.apply(end.minus(Duration.ofDays(3)))).contains("CA expires at " + end);
      assertThat(at.apply(end.plusSeconds(1))).contains("CA expired at " + end);
    }
  }
}

package io.gavel.cli.site;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import io.gavel.client.GavelClient;
import io.gavel.site.CertificateDates;
import io.gavel.site.Credentials;
import io.gavel.site.HandshakeFailure;
import io.gavel.site.NodeFolder;
import io.gavel.site.SiteFiles;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.NodeConfig;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.time.Instant;
import java.util.Date;
import java.util.concurrent.CompletableFuture;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLServerSocket;
import org.bouncycastle.cert.jcajce.JcaX509v3CertificateBuilder;
import org.bouncycastle.operator.jcajce.JcaContentSignerBuilder;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Certificates as a machine with a wrong clock sees them. */
class CertificateDatesTest {
  @TempDir Path dir;
  private Path admin;
  private Path n1;

  @BeforeEach
  void init() throws Exception {
    NodeConfig.Builder node =
        NodeConfig.newBuilder().setName("n1").setAddress("127.0.0.1").setManualFence(true);
    SiteWriter.init(
        ClusterConfig.newBuilder().setName("test").addNodes(node).build(), dir.resolve("site"));
    admin = dir.resolve("site/admin");
    n1 = dir.resolve("site/n1");
  }

  @Test
  void aContextThatIsNotYetValidIsNamedAtOnce() throws Exception {
    moveDates(admin, 2);
    assertThatThrownBy(() -> GavelClient.open(admin))
        .hasMessageContainingAll("not yet valid", "clock", admin.toString());
  }

  @Test
  void aNodeThatStartsCanTellThatOnlyTheDatesAreWrong() throws Exception {
    moveDates(n1, 2);
    assertThatThrownBy(() -> NodeFolder.open(n1))
        .hasMessageContaining("not yet valid")
        .matches(CertificateDates::outOfDate);
  }

  @Test
  void aRenewalThatIsIgnoredSaysWhy() throws Exception {
    Credentials running = Credentials.open(n1);
    moveDates(n1, 2);
    assertThat(running.ignoredRenewal().orElseThrow()).contains("not yet valid");
    assertThat(running.outOfDate()).isEmpty();
    moveDates(n1, 0);
    assertThat(running.ignoredRenewal()).isEmpty();
  }

  @Test
  void theCallerNamesTheDatesWhicheverSideRefuses() throws Exception {
    moveDates(admin, 2);
    HandshakeFailure refused = handshake();
    assertThat(refused.ours()).isFalse();
    assertThat(refused.reason()).contains("not yet valid", "clocks");

    moveDates(n1, -3);
    HandshakeFailure refusing = handshake();
    assertThat(refusing.ours()).isTrue();
    assertThat(refusing.reason()).contains("n1 expired at", "gavel cert renew");
  }

  private HandshakeFailure handshake() throws Exception {
    InetAddress loopback = InetAddress.getLoopbackAddress();
    SSLContext node = Credentials.open(n1).sslContext();
    try (var server =
            (SSLServerSocket) node.getServerSocketFactory().createServerSocket(0, 1, loopback);
        Socket plain = new Socket(loopback, server.getLocalPort());
        Socket client =
            Credentials.open(admin)
                .sslContext()
                .getSocketFactory()
                .createSocket(plain, "gavel", 0, true)) {
      server.setNeedClientAuth(true);
      CompletableFuture<Throwable> served =
          CompletableFuture.supplyAsync(
              () -> catchThrowable(() -> server.accept().getInputStream().read()));
      Throwable failure = catchThrowable(() -> client.getInputStream().read());
      assertThat(served.get()).isNotNull();
      return HandshakeFailure.of(failure).orElseThrow(() -> new AssertionError(failure));
    }
  }

  /** Signs a folder's key again, for two days from so many days ahead. */
  @SuppressWarnings("JavaUtilDate") // Bouncy Castle takes no other.
  private void moveDates(Path folder, int days) throws Exception {
    CertificateAuthority authority = CertificateAuthority.open(admin);
    Path file = folder.resolve(SiteFiles.CERTIFICATE);
    X509Certificate old = SiteFiles.certificate(file);
    Instant begin = Instant.now().plus(Duration.ofDays(days));
    Files.write(
        file,
        new JcaX509v3CertificateBuilder(
                authority.certificate(),
                old.getSerialNumber(),
                Date.from(begin),
                Date.from(begin.plus(Duration.ofDays(2))),
                old.getSubjectX500Principal(),
                old.getPublicKey())
            .build(new JcaContentSignerBuilder("SHA256withECDSA").build(authority.key()))
            .getEncoded());
  }
}

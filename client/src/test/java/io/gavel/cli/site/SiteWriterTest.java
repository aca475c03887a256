package io.gavel.cli.site;

import static java.nio.file.StandardCopyOption.REPLACE_EXISTING;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.gavel.cli.site.CertificateAuthority.Holder;
import io.gavel.cli.yaml.SampleConfigs;
import io.gavel.site.AdminContext;
import io.gavel.site.Credentials;
import io.gavel.site.Identity;
import io.gavel.site.Identity.Role;
import io.gavel.site.NodeFolder;
import io.gavel.site.SiteException;
import io.gavel.site.SiteFiles;
import io.gavel.v1.ClusterConfig;
import java.io.IOException;
import java.net.InetAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.FutureTask;
import java.util.stream.Stream;
import javax.net.ssl.SSLServerSocket;
import javax.net.ssl.SSLSocket;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SiteWriterTest {
  @TempDir Path dir;
  private ClusterConfig config;
  private Path site;
  private Path n1;
  private AdminContext admin;

  @BeforeEach
  void init() throws Exception {
    config = SampleConfigs.read(SampleConfigs.NODES + "resources: {web: {parts: [{process: x}]}}");
    site = dir.resolve("my site");
    SiteWriter.init(config, site);
    n1 = site.resolve("n1");
    admin = AdminContext.open(site.resolve("admin"));
  }

  @Test
  void foundersShareAClusterAndOnlyTheAdminCanSign() throws Exception {
    NodeFolder one = NodeFolder.open(n1);
    NodeFolder two = NodeFolder.open(site.resolve("n2"));

    assertThat(one.clusterId()).isEqualTo(two.clusterId()).isEqualTo(admin.clusterId());
    assertThat(one.heartbeatKey()).isEqualTo(two.heartbeatKey()).hasSize(32);
    assertThat(one.replicaId()).matches("n1~[0-9a-f]{8}");
    assertThat(two.founding().orElseThrow().getReplicaIdsMap())
        .containsEntry("n1", one.replicaId());
    assertThat(one.founding().orElseThrow().getConfig()).isEqualTo(config);
    assertThat(one.seed().getResourcesList()).isEmpty();
    assertThat(one.dataDir().resolve("NEW")).isEmptyFile();
    assertThat(n1.resolve(SiteFiles.CA_KEY)).doesNotExist();
    assertThat(admin.endpoints()).extracting(e -> e.port()).containsExactly(7000, 7004, 7008);
    assertThat(
            SiteFiles.certificate(n1.resolve(SiteFiles.CERTIFICATE)).getSubjectAlternativeNames())
        .containsExactly(List.of(7, "127.0.0.1"));
  }

  @Test
  void everythingIsPrivateToItsOwner() throws IOException {
    try (Stream<Path> tree = Files.walk(site)) {
      for (Path path : tree.toList()) {
        assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(path)))
            .endsWith("------");
      }
    }
  }

  @Test
  void initNeverOverwritesAndLeavesNothingWhenItFails() throws Exception {
    assertThatThrownBy(() -> SiteWriter.init(config, site))
        .hasMessageContaining("never overwritten");
    assertThat(NodeFolder.open(n1).clusterId()).isEqualTo(admin.clusterId());

    Path empty = Files.createDirectory(dir.resolve("empty"));
    assertThatThrownBy(
            () -> AtomicFiles.createFolder(empty, Map.of("a", new byte[1], "a/b", new byte[1])))
        .isInstanceOf(SiteException.class);
    assertThat(empty).isEmptyDirectory();
    SiteWriter.init(config, empty);
    assertThat(empty.toFile().list()).containsExactlyInAnyOrder("admin", "n1", "n2", "w");
  }

  @Test
  void aHandshakeNeedsThisClustersCertificatesAndANodeAsServer() throws Exception {
    Credentials node = NodeFolder.open(n1).credentials();
    SiteWriter.init(config, dir.resolve("other"));
    Credentials stranger = Credentials.open(dir.resolve("other/n1"));

    assertThat(handshake(node, admin.credentials()).name()).isEqualTo("n1");
    assertThatThrownBy(() -> handshake(stranger, admin.credentials()))
        .hasMessageContaining("another cluster");
    assertThatThrownBy(() -> handshake(admin.credentials(), node))
        .hasMessageContaining("not a node's");
    X509Certificate[] foreign = stranger.keyManager().getCertificateChain("");
    assertThatThrownBy(() -> node.trustManager().checkClientTrusted(foreign, "EC"))
        .hasMessageContaining("another cluster");
  }

  @Test
  void aRenewedCertificateIsServedWithoutARestartOnceBothFilesAreThere() throws Exception {
    Credentials node = NodeFolder.open(n1).credentials();
    Identity old = node.identity();
    Path staged = Files.createDirectory(dir.resolve("staged"));
    Holder holder =
        CertificateAuthority.open(admin.dir()).holderOf(n1.resolve(SiteFiles.CERTIFICATE));
    Identity renewed = SiteWriter.of(admin).renew(holder, Duration.ofDays(1), staged);

    copy(staged, SiteFiles.CERTIFICATE);
    assertThat(handshake(node, admin.credentials())).isEqualTo(old);
    copy(staged, SiteFiles.KEY);
    assertThat(handshake(node, admin.credentials())).isEqualTo(renewed);
    assertThat(renewed.replicaId()).isEqualTo(old.replicaId());
  }

  @Test
  void anotherNodesCertificateIsNeitherPickedUpNorStartedWith() throws Exception {
    Credentials running = NodeFolder.open(n1).credentials();
    copy(site.resolve("n2"), SiteFiles.CERTIFICATE);
    copy(site.resolve("n2"), SiteFiles.KEY);

    assertThat(running.identity().name()).isEqualTo("n1");
    assertThatThrownBy(() -> NodeFolder.open(n1)).hasMessageContaining("was issued to n2~");
  }

  @Test
  void anExpiredCertificateIsNotTrusted() throws Exception {
    Path out = dir.resolve("bob");
    SiteWriter.of(admin)
        .writeContext(
            Holder.client(Role.READ_ONLY, "bob"), Duration.ofHours(-1), admin.endpoints(), out);

    assertThat(AdminContext.open(out).expired()).isTrue();
    assertThatThrownBy(Credentials.open(out)::verify).hasMessageContaining("cert renew");
  }

  @Test
  void aWrongDamagedOrNewerFolderIsRefusedWithTheCause() throws Exception {
    assertThatThrownBy(() -> NodeFolder.open(admin.dir())).hasMessageContaining("is a context");
    assertThatThrownBy(() -> NodeFolder.open(site)).hasMessageContaining("not a node's folder");
    assertThatThrownBy(() -> AdminContext.open(n1)).hasMessageContaining("is a node's folder");
    for (String name :
        List.of(
            SiteFiles.KEY,
            SiteFiles.CERTIFICATE,
            SiteFiles.HEARTBEAT_KEY,
            SiteFiles.SEED,
            SiteFiles.NODE)) {
      Files.writeString(n1.resolve(name), "junk");
      assertThatThrownBy(() -> NodeFolder.open(n1)).hasMessageContaining(name + " is damaged");
    }
    Files.writeString(n1.resolve(SiteFiles.NODE), "format=2\n");
    assertThatThrownBy(() -> NodeFolder.open(n1)).hasMessageContaining("upgrade Gavel");
  }

  private void copy(Path from, String name) throws IOException {
    Files.copy(from.resolve(name), n1.resolve(name), REPLACE_EXISTING);
  }

  /** Whom the client found the server to be. */
  private static Identity handshake(Credentials server, Credentials client) throws Exception {
    InetAddress loopback = InetAddress.getLoopbackAddress();
    try (SSLServerSocket listener =
        (SSLServerSocket)
            server.sslContext().getServerSocketFactory().createServerSocket(0, 1, loopback)) {
      listener.setNeedClientAuth(true);
      FutureTask<Integer> served =
          new FutureTask<>(
              () -> {
                try (var accepted = listener.accept()) {
                  return accepted.getInputStream().read();
                }
              });
      new Thread(served).start();
      try (SSLSocket socket =
          (SSLSocket)
              client
                  .sslContext()
                  .getSocketFactory()
                  .createSocket(loopback, listener.getLocalPort())) {
        socket.getOutputStream().write(7);
        assertThat(served.get()).isEqualTo(7);
        return Identity.of((X509Certificate) socket.getSession().getPeerCertificates()[0]);
      }
    }
  }
}

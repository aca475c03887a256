package io.gavel.server.serve.api;

import io.gavel.cli.site.CertificateAuthority;
import io.gavel.cli.site.SiteWriter;
import io.gavel.client.GavelClient;
import io.gavel.config.Endpoint;
import io.gavel.site.AdminContext;
import io.gavel.site.Credentials;
import io.gavel.site.Identity.Role;
import io.gavel.site.NodeFolder;
import io.gavel.site.SiteException;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceLevel;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.ResourceConfig;
import io.grpc.ManagedChannel;
import io.grpc.netty.shaded.io.grpc.netty.NettyChannelBuilder;
import io.grpc.netty.shaded.io.netty.handler.ssl.SslContext;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.UUID;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;

/**
 * Real API servers with real certificates on loopback, in front of the real state machine. Only
 * Raft and the manager are played by the test. The nodes are n1, the manager, to n3.
 */
final class TestApiCluster implements AutoCloseable {
  final Path site;
  final ClusterConfig config;
  final TestLog log;
  private final Map<String, TestApiNode> nodes = new TreeMap<>();
  private final List<Runnable> closers = new ArrayList<>();

  TestApiCluster(Path dir) throws IOException, SiteException {
    site = dir.resolve("site");
    config = config();
    SiteWriter.init(config, site);
    log = new TestLog(NodeFolder.open(site.resolve("n1")).founding().orElseThrow());
    for (String name : List.of("n1", "n2", "n3")) {
      nodes.put(name, new TestApiNode(NodeFolder.open(site.resolve(name)), log));
    }
  }

  static ResourceConfig.Builder resource(String name) {
    ResourceConfig.Builder resource = ResourceConfig.newBuilder().setName(name);
    resource.addPartsBuilder().getProcessBuilder().addCommand("/bin/true");
    return resource;
  }

  private static ClusterConfig config() {
    // An address of its own, so that no other test takes a port before it is used.
    ThreadLocalRandom random = ThreadLocalRandom.current();
    String host = "127.%d.%d.".formatted(random.nextInt(1, 250), random.nextInt(250));
    ClusterConfig.Builder config = ClusterConfig.newBuilder().setName("test");
    for (int i = 1; i <= 3; i++) {
      config
          .addNodesBuilder()
          .setName("n" + i)
          .setAddress(host + i + ":17440")
          .addFence(FenceLevel.newBuilder().addDevices("power" + i));
      config.addFenceDevicesBuilder().setName("power" + i).getAgentBuilder().setAgent("fence_test");
    }
    config.addFilesBuilder().setName("conf").setDirectory("conf").setResource("db");
    return config
        .addResources(resource("db").addPrefer("n2").addPrefer("n3").addDisks("/dev/sdb"))
        .addResources(resource("local").addOnly("n2"))
        .build();
  }

  TestApiNode node(String name) {
    return nodes.get(name);
  }

  Path admin() {
    return site.resolve("admin");
  }

  SiteWriter authority() throws SiteException {
    return SiteWriter.of(AdminContext.open(admin()));
  }

  Path context(Role role, Duration validity, Endpoint... endpoints) throws SiteException {
    Path out = site.resolve(UUID.randomUUID().toString());
    List<Endpoint> all = endpoints.length == 0 ? SiteWriter.endpoints(config) : List.of(endpoints);
    authority().writeContext(CertificateAuthority.Holder.client(role, "kim"), validity, all, out);
    return out;
  }

  Path context(Role role, Endpoint... endpoints) throws SiteException {
    return context(role, Duration.ofDays(365), endpoints);
  }

  GavelClient client() {
    return client(admin());
  }

  GavelClient client(Path context) {
    GavelClient client = GavelClient.open(context);
    closers.add(client::close);
    return client;
  }

  /** A reader that tries n1 first, through the relay. */
  GavelClient client(FreezableRelay n1) throws SiteException {
    return client(context(Role.READ_ONLY, n1.endpoint(), node("n2").endpoint, node("n3").endpoint));
  }

  /** A plain connection, which retries nothing. */
  ManagedChannel channel(Path folder, String node) throws SiteException {
    return channel(ApiTransport.client(Credentials.open(folder)), node);
  }

  ManagedChannel channel(SslContext tls, String node) {
    Endpoint api = node(node).endpoint;
    ManagedChannel channel =
        NettyChannelBuilder.forAddress(new InetSocketAddress(api.host(), api.port()))
            .sslContext(tls)
            .flowControlWindow(64 << 10)
            .disableRetry()
            .build();
    closers.add(channel::shutdownNow);
    return channel;
  }

  GavelGrpc.GavelBlockingStub stub(Path folder, String node) throws SiteException {
    return GavelGrpc.newBlockingStub(channel(folder, node)).withDeadlineAfter(1, TimeUnit.MINUTES);
  }

  @Override
  public void close() {
    closers.forEach(Runnable::run);
    nodes.values().forEach(TestApiNode::close);
  }
}

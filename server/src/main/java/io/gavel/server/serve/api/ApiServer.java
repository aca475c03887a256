package io.gavel.server.serve.api;

import io.gavel.config.Endpoint;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.PeerGrpc;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.runtime.ListenException;
import io.gavel.server.runtime.Threads;
import io.gavel.server.serve.access.AccessInterceptor;
import io.gavel.server.serve.access.RateLimitedListener;
import io.gavel.server.serve.access.RequestSizeLimit;
import io.gavel.site.NodeFolder;
import io.gavel.v1.Finding;
import io.gavel.v1.GavelGrpc;
import io.grpc.Codec;
import io.grpc.DecompressorRegistry;
import io.grpc.Server;
import io.grpc.netty.shaded.io.grpc.netty.NettyServerBuilder;
import io.grpc.netty.shaded.io.netty.channel.EventLoopGroup;
import io.grpc.protobuf.services.ProtoReflectionService;
import io.grpc.protobuf.services.ProtoReflectionServiceV1;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.logging.Level;
import java.util.logging.Logger;

/**
 * A node's API port: the services Gavel and Peer, health and reflection, over mutual TLS.
 *
 * <p>Handlers only pass work on. Operators' work waits in bounded queues of its own, and other
 * nodes' calls in none. An idle server has two threads.
 */
public final class ApiServer implements AutoCloseable {
  // gRPC logs a stack trace for each refused handshake or message; the caller is told instead.
  private static final Logger GRPC_LOG = Logger.getLogger("io.grpc.netty");

  private static final int MAX_STREAMS_PER_CONNECTION = 4096;

  private final Endpoint endpoint;
  private final ClusterAccess cluster;
  private final EventLoopGroup network = ApiTransport.loop("api-io");
  // The limits on connections and their streams bound this one's queue.
  private final ExecutorService handlers = Threads.pool("api-call", 2, Integer.MAX_VALUE);
  private final ExecutorService quick = Threads.pool("api-work", 1, 1024);
  private final ExecutorService slow = Threads.pool("api-slow", 1, 512);
  private final ExecutorService reviews = Threads.pool("api-review", 1, 512);
  private final ScheduledThreadPoolExecutor timer = Threads.timer("api-watch", 1);
  private final LocalConfigChecks checks;
  private final WatchStreams watchers;
  private final ApiTimers timers;
  private final Server server;

  /**
   * Builds the server without opening its port.
   *
   * @param devices uses a fence device from this node, and must not block
   * @param inspect looks at this node for {@code gavel doctor}, and may block for a few seconds
   * @param resources checks a proposed resource on this node
   * @param agents checks a proposed fence agent on this node
   */
  @SuppressWarnings("deprecation") // Many tools still speak only the older reflection service.
  public ApiServer(
      NodeFolder folder,
      Endpoint endpoint,
      ClusterAccess cluster,
      PeerClient peers,
      Function<DeviceRequest, CompletableFuture<DeviceReply>> devices,
      Supplier<List<Finding>> inspect,
      ResourceChecker resources,
      DeviceChecker agents) {
    GRPC_LOG.setLevel(Level.SEVERE);
    timer.setRejectedExecutionHandler(new ThreadPoolExecutor.DiscardPolicy());
    this.endpoint = endpoint;
    this.cluster = cluster;
    ApiReads reads = new ApiReads(cluster);
    AccessInterceptor interceptor = new AccessInterceptor(cluster::state);
    NodeSurvey survey = new NodeSurvey(cluster, peers, devices, inspect, slow);
    checks = new LocalConfigChecks(resources, agents, LocalConfigChecks.PATIENCE);
    ChangeSubmitter changes = new ChangeSubmitter(cluster, reads, quick, slow);
    ConfigChangeReview configs =
        new ConfigChangeReview(
            changes, new ClusterConfigChecks(cluster.node(), peers, checks), reviews);
    NodeAddresses nodes = new NodeAddresses(() -> cluster.state().settings(), slow);
    watchers = new WatchStreams(cluster, reads, timer, this::awaitNetwork);
    timers = new ApiTimers(cluster, folder.credentials(), interceptor, watchers);
    server =
        NettyServerBuilder.forAddress(new InetSocketAddress(endpoint.host(), endpoint.port()))
            .sslContext(ApiTransport.server(folder.credentials()))
            .bossEventLoopGroup(network)
            .workerEventLoopGroup(network)
            .channelFactory(() -> new RateLimitedListener(nodes::contains))
            .executor(handlers)
            .addTransportFilter(interceptor)
            .intercept(interceptor)
            .addStreamTracerFactory(new RequestSizeLimit())
            // The limits count the bytes that are sent.
            .decompressorRegistry(
                DecompressorRegistry.emptyInstance().with(Codec.Identity.NONE, false))
            .maxInboundMessageSize(RequestSizeLimit.MAX_MESSAGE_BYTES)
            .maxConcurrentCallsPerConnection(MAX_STREAMS_PER_CONNECTION)
            .handshakeTimeout(10, TimeUnit.SECONDS)
            .keepAliveTime(2, TimeUnit.MINUTES)
            .permitKeepAliveTime(1, TimeUnit.SECONDS)
            .permitKeepAliveWithoutCalls(true)
            .addService(
                GavelGrpc.bindService(
                    new GavelService(
                        cluster, reads, watchers, survey, changes, configs, quick, slow)))
            .addService(PeerGrpc.bindService(new PeerService(cluster, devices, survey, checks)))
            .addService(timers.health())
            .addService(ProtoReflectionServiceV1.newInstance())
            .addService(ProtoReflectionService.newInstance())
            .build();
  }

  /**
   * Opens the port.
   *
   * @throws IOException with a message for the operator
   */
  @SuppressWarnings("FutureReturnValueIgnored") // The tick handles its own failures.
  public void start() throws IOException {
    try {
      server.start();
    } catch (IOException e) {
      throw ListenException.of(endpoint, "the API", e);
    }
    cluster.subscribe(state -> watchers.wake());
    timer.scheduleWithFixedDelay(timers::tick, 0, ApiTimers.TICK.toMillis(), TimeUnit.MILLISECONDS);
  }

  /** Gives calls under way a moment to end. */
  @Override
  public void close() {
    server.shutdown();
    watchers.dismiss(cluster.node() + " is shutting down");
    try {
      if (!server.awaitTermination(300, TimeUnit.MILLISECONDS)) {
        server.shutdownNow().awaitTermination(1, TimeUnit.SECONDS);
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
    ApiTransport.stop(network);
    List.of(timer, handlers, quick, slow, reviews).forEach(ExecutorService::shutdown);
    checks.close();
  }

  private void awaitNetwork() {
    network.submit(() -> {}).awaitUninterruptibly(1, TimeUnit.SECONDS);
  }
}

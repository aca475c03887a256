package io.gavel.server.serve.api;

import io.gavel.config.Endpoint;
import io.gavel.internal.CheckedDevice;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.Entry;
import io.gavel.internal.Verdict;
import io.gavel.server.core.protocol.LocalView;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.site.NodeFolder;
import io.gavel.v1.Alarm;
import io.gavel.v1.Finding;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.function.Supplier;

/** One node's API server, with the faults that a test can give the node behind it. */
final class TestApiNode implements ClusterAccess, AutoCloseable {
  final NodeFolder folder;
  final Endpoint endpoint;
  final PeerClient peers;
  final List<DeviceRequest> deviceUses = new CopyOnWriteArrayList<>();
  final AtomicInteger repliesToLose = new AtomicInteger();
  volatile Function<DeviceRequest, DeviceReply> devices =
      request -> DeviceReply.newBuilder().setSucceeded(true).setDetail("power on").build();
  volatile List<Finding> findings = List.of();
  volatile ResourceChecker checker = TestCheckers.FIT;
  volatile DeviceChecker agents = (config, device) -> CheckedDevice.getDefaultInstance();
  volatile Predicate<Entry> failing = entry -> false;
  volatile Supplier<CompletableFuture<ReplicatedState>> reads;
  volatile Alarm alarm = Alarm.getDefaultInstance();

  private final TestLog log;
  private final ApiServer server;
  private volatile ReplicatedState lastView;
  private volatile ReplicatedState behind;
  private boolean closed;

  TestApiNode(NodeFolder folder, TestLog log) throws IOException {
    this.folder = folder;
    this.log = log;
    reads = () -> CompletableFuture.completedFuture(log.state());
    endpoint = Endpoint.api(log.state().index().node(node()));
    peers = new PeerClient(folder, () -> log.state().settings());
    server =
        new ApiServer(
            folder,
            endpoint,
            this,
            peers,
            this::use,
            () -> findings,
            (resource, config) -> checker.check(resource, config),
            (config, device) -> agents.check(config, device));
    server.start();
  }

  void loseQuorum() {
    loseQuorum(log.state());
  }

  void loseQuorum(ReplicatedState view) {
    lastView = view;
  }

  void lagUntilRead(ReplicatedState applied) {
    behind = applied;
  }

  void regainQuorum() {
    lastView = null;
  }

  private CompletableFuture<DeviceReply> use(DeviceRequest request) {
    deviceUses.add(request);
    return CompletableFuture.completedFuture(devices.apply(request));
  }

  @Override
  public String node() {
    return folder.node();
  }

  @Override
  public ReplicatedState state() {
    ReplicatedState view = lastView == null ? behind : lastView;
    return view == null ? log.state() : view;
  }

  @Override
  public RaftView raft() {
    boolean quorate = lastView == null;
    return new RaftView(1, quorate ? "n1" : "", quorate && node().equals("n1"), log.peers(), false);
  }

  @Override
  public CompletableFuture<ReplicatedState> read() {
    behind = null;
    return lastView == null
        ? reads.get()
        : CompletableFuture.failedFuture(new IOException(node() + " has no quorum"));
  }

  @Override
  public CompletableFuture<Verdict> propose(Entry entry) {
    if (!node().equals("n1")) {
      return peers.propose("n1", entry);
    }
    if (failing.test(entry)) {
      return CompletableFuture.failedFuture(new IOException("not the leader"));
    }
    Verdict verdict = log.append(entry);
    return repliesToLose.getAndDecrement() > 0
        ? CompletableFuture.failedFuture(new IOException("the leader stepped down"))
        : CompletableFuture.completedFuture(verdict);
  }

  @Override
  public void subscribe(Consumer<ReplicatedState> listener) {
    log.listeners.add(listener);
  }

  @Override
  public LocalView local() {
    return LocalView.STARTING;
  }

  @Override
  public void setAlarm(Alarm given) {
    alarm = given;
  }

  @Override
  public void close() {
    if (!closed) {
      closed = true;
      peers.close();
      server.close();
    }
  }
}

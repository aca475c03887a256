package io.gavel.server.log.replica;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.gavel.cli.site.SiteWriter;
import io.gavel.config.Endpoint;
import io.gavel.config.Timings;
import io.gavel.internal.ByManager;
import io.gavel.internal.ByOperator;
import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.internal.RaiseTokens;
import io.gavel.internal.Verdict;
import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.log.datadir.DataDirectory;
import io.gavel.server.log.datadir.DurableWrites;
import io.gavel.site.AdminContext;
import io.gavel.site.Identity;
import io.gavel.site.NodeFolder;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FileSetConfig;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.NodeRole;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import org.awaitility.core.ConditionFactory;

/** Real replicas in this JVM, each on a loopback address of its own. */
public final class LoopbackGroup implements AutoCloseable {
  /** A node's folder, and its replica while that runs. */
  public final class Node implements Replica.Listener {
    public final String name;
    public final NodeFolder folder;
    public volatile Replica replica;
    public volatile String failure;
    final Set<String> refused = ConcurrentHashMap.newKeySet();
    private final Peer peer;
    private DataDirectory data;

    private Node(NodeConfig config) throws Exception {
      name = config.getName();
      folder = NodeFolder.open(site.resolve(name));
      peer = new Peer(folder.replicaId(), Endpoint.raft(config).toString(), true);
      DurableWrites.copy(folder.dataDir(), site.resolve(name + ".pristine"));
      nodes.put(name, this);
    }

    public Node start() throws IOException {
      failure = null;
      data = DataDirectory.open(folder);
      try {
        Replica fresh = new Replica(folder, data, this::refusal, this, snapshotEntries);
        fresh.start();
        replica = fresh;
        return this;
      } catch (IOException e) {
        data.close();
        throw e;
      }
    }

    /** Starts the node, and returns why it refuses to start or stops by itself. */
    public String awaitFailure() {
      try {
        start();
      } catch (IOException e) {
        return e.getMessage();
      }
      return soon().until(() -> failure, Objects::nonNull);
    }

    private Optional<String> refusal(Identity caller, PeerSet participants) {
      return admits(caller, participants) ? Optional.empty() : Optional.of("refused by the test");
    }

    private boolean admits(Identity caller, PeerSet participants) {
      return !refused.contains(caller.name())
          && !refused.contains(caller.serial())
          && (!retired.contains(caller.name()) || participants.contains(caller.replicaId()));
    }

    public void stop() {
      Replica running = replica;
      replica = null;
      if (running != null) {
        running.close();
        data.close();
      }
    }

    /** As if the folder that {@code gavel init} wrote had been copied onto a new disk. */
    void wipe() throws IOException {
      DurableWrites.delete(folder.dataDir());
      DurableWrites.copy(site.resolve(name + ".pristine"), folder.dataDir());
    }

    public Peer voter() {
      return peer;
    }

    Peer listener() {
      return new Peer(peer.id(), peer.address(), false);
    }

    Peer newVote() {
      return Peer.castingVote(
          name, "v" + counter.incrementAndGet(), Endpoint.castingVote(config(name)).toString());
    }

    List<Path> votes() throws IOException {
      return DurableWrites.list(folder.dataDir().resolve("votes"));
    }

    /** A path in the node's own Ratis storage. */
    Path raft(String path) {
      return folder.dataDir().resolve("raft/" + folder.clusterId() + "/" + path);
    }

    public long token() {
      return replica.state().header().getLastToken();
    }

    @Override
    public void applied(ReplicatedState state) {}

    @Override
    public void changed() {}

    @Override
    public void failed(String reason) {
      failure = reason;
    }
  }

  final Path site;
  final Set<String> retired = ConcurrentHashMap.newKeySet();
  long snapshotEntries = 2048;
  private final Map<String, Node> nodes = new ConcurrentSkipListMap<>();
  private final AtomicLong counter = new AtomicLong();
  private final ClusterConfig.Builder config = ClusterConfig.newBuilder().setName("test");
  private final String subnet =
      "127.%d.%d."
          .formatted(
              ThreadLocalRandom.current().nextInt(1, 255),
              ThreadLocalRandom.current().nextInt(1, 255));

  /** Writes the folders of n1, n2 and so on, and starts none. */
  public LoopbackGroup(Path dir, int founders) throws Exception {
    this(dir, founders, config -> {});
  }

  public LoopbackGroup(Path dir, int founders, Consumer<ClusterConfig.Builder> more)
      throws Exception {
    site = dir.resolve("site");
    config.getPolicyBuilder().setElectionTimeout(Timings.toProto(Duration.ofMillis(200)));
    config.addFiles(FileSetConfig.newBuilder().setName("etc").setDirectory("etc"));
    for (int i = 1; i <= founders; i++) {
      config.addNodes(config("n" + i));
    }
    more.accept(config);
    SiteWriter.init(config.build(), site);
    for (NodeConfig node : config.getNodesList()) {
      var unused = new Node(node);
    }
  }

  static Consumer<ClusterConfig.Builder> lastIsWorker() {
    return config ->
        config.getNodesBuilder(config.getNodesCount() - 1).setRole(NodeRole.NODE_ROLE_WORKER);
  }

  /** For a test that counts on its terms. The first election takes longer. */
  static Consumer<ClusterConfig.Builder> noChanceElections() {
    return config -> config.getPolicyBuilder().getElectionTimeoutBuilder().setSeconds(1);
  }

  public static ConditionFactory soon() {
    return await()
        .pollInSameThread()
        .pollInterval(Duration.ofMillis(10))
        .atMost(Duration.ofMinutes(1));
  }

  static PeerSet peers(Peer... peers) {
    return new PeerSet(List.of(peers));
  }

  static Entry byOperator(LogRecord.Builder record) {
    return Entry.newBuilder()
        .setFormat(1)
        .setOperator(ByOperator.newBuilder().setActor("test"))
        .addRecords(record)
        .build();
  }

  static Entry raiseTo(long token) {
    return byOperator(
        LogRecord.newBuilder().setRaiseTokens(RaiseTokens.newBuilder().setFloor(token)));
  }

  public Node node(int number) {
    return nodes.get("n" + number);
  }

  SiteWriter writer() throws Exception {
    return SiteWriter.of(AdminContext.open(site.resolve("admin")));
  }

  /** Writes the folder of a node that is not a founder. */
  public Node add(int number) throws Exception {
    NodeConfig node = config("n" + number);
    String name = node.getName();
    writer()
        .writeNode(
            config.addNodes(node).build(), node, SiteWriter.replicaId(name), site.resolve(name));
    return new Node(node);
  }

  /** Starts every node, and commits the first record. */
  public LoopbackGroup found() throws Exception {
    for (Node node : nodes.values()) {
      node.start();
    }
    LogRecord.Builder founding =
        LogRecord.newBuilder().setFoundCluster(node(1).folder.founding().orElseThrow());
    soon()
        .ignoreExceptions()
        .until(
            () -> {
              Node leader = leader();
              ByManager.Builder author =
                  ByManager.newBuilder().setNode(leader.name).setTerm(leader.replica.view().term());
              leader
                  .replica
                  .propose(byOperator(founding).toBuilder().setManager(author).build())
                  .get();
              return leader.replica.state().founded();
            });
    return this;
  }

  public Node leader() {
    return soon()
        .until(
            () -> running().stream().filter(node -> node.replica.view().leading()).findFirst(),
            Optional::isPresent)
        .orElseThrow();
  }

  List<Node> running() {
    return nodes.values().stream().filter(node -> node.replica != null).toList();
  }

  List<Node> others(Node node) {
    return running().stream().filter(other -> other != node).toList();
  }

  /** Tries until some leader commits it, since a busy machine may cause an election at any time. */
  public Verdict commit(Entry entry) {
    return retry(() -> leader().replica.propose(entry));
  }

  /** Commits a change that {@link Node#token} shows, and returns that value. */
  public long commit() {
    long token = Math.max(counter.get(), leader().token()) + 1;
    counter.set(token);
    assertThat(commit(raiseTo(token)).getRefusal()).isEmpty();
    return token;
  }

  public void awaitApplied(long token, List<Node> these) {
    soon().until(() -> these.stream().allMatch(node -> node.token() >= token));
  }

  public void lead(Node node) {
    soon()
        .ignoreExceptions()
        .until(
            () -> {
              leader().replica.handOver(node.voter().id()).get();
              return node.replica.view().leading();
            });
  }

  /** Has this node, as the leader, make these the peers. */
  public void reconfigure(Node by, Peer... wanted) {
    soon()
        .ignoreExceptions()
        .until(
            () -> {
              lead(by);
              by.replica.reconfigure(by.replica.view().peers(), peers(wanted)).get();
              return true;
            });
    assertThat(by.replica.view().peers()).isEqualTo(peers(wanted));
  }

  /** These nodes and the rest refuse each other's calls and answers. */
  public void split(Node... side) {
    List<Node> inside = Arrays.asList(side);
    for (Node one : nodes.values()) {
      for (Node other : nodes.values()) {
        if (inside.contains(one) != inside.contains(other)) {
          one.refused.add(other.name);
        }
      }
    }
  }

  public void heal() {
    nodes.values().forEach(node -> node.refused.clear());
  }

  /** Stops them side by side. */
  public void stop(List<Node> these) {
    List<CompletableFuture<Void>> stops = new ArrayList<>();
    for (Node node : these) {
      stops.add(CompletableFuture.runAsync(node::stop, task -> new Thread(task).start()));
    }
    stops.forEach(CompletableFuture::join);
  }

  static <T> T retry(Callable<CompletableFuture<T>> attempt) {
    return soon()
        .ignoreExceptions()
        .until(() -> Optional.ofNullable(attempt.call().get()), result -> true)
        .orElse(null);
  }

  @Override
  public void close() {
    stop(running());
  }

  private NodeConfig config(String name) {
    return NodeConfig.newBuilder()
        .setName(name)
        .setAddress(subnet + name.substring(1) + ":17440")
        .setManualFence(true)
        .build();
  }
}

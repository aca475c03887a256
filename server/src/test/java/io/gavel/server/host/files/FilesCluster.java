package io.gavel.server.host.files;

import io.gavel.internal.ByOperator;
import io.gavel.internal.Entry;
import io.gavel.internal.Header;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.Resource;
import io.gavel.internal.Snapshot;
import io.gavel.internal.StoredFile;
import io.gavel.internal.Verdict;
import io.gavel.server.core.protocol.LocalView;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.FileSet;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.v1.Alarm;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FileSetConfig;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.ResourceConfig;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeoutException;
import java.util.function.Consumer;

/** Two nodes around one real state, with a resource db and its file set in {@code conf}. */
final class FilesCluster implements AutoCloseable {
  static final ReplicationDelays PACE = new ReplicationDelays(Duration.ofMillis(60));

  final Node n1;
  final Node n2;
  final List<Entry> proposals = new CopyOnWriteArrayList<>();

  /** Runs after each proposal is applied. If set, the proposer never learns the outcome. */
  volatile Runnable onLostAnswer;

  /** Proposals are applied when this completes. */
  volatile CompletableFuture<Void> commit = CompletableFuture.completedFuture(null);

  private volatile ReplicatedState state;

  FilesCluster(Path dir) throws IOException {
    Snapshot.Builder snapshot =
        Snapshot.newBuilder()
            .setHeader(Header.newBuilder().setConfigRevision(1).setManager("n1").setTerm(1))
            .addResources(
                Resource.newBuilder().setConfig(ResourceConfig.newBuilder().setName("db")));
    ClusterConfig.Builder settings = snapshot.getSettingsBuilder();
    settings.addFiles(
        FileSetConfig.newBuilder().setName("conf").setDirectory("conf").setResource("db"));
    for (String name : List.of("n1", "n2")) {
      settings.addNodes(NodeConfig.newBuilder().setName(name).setAddress(name));
      snapshot.addMembers(
          Member.newBuilder().setName(name).setIncarnation(1).setPhase(Phase.PHASE_ONLINE));
    }
    state = ReplicatedState.fromSnapshot(snapshot.build());
    n1 = new Node("n1", dir);
    n2 = new Node("n2", dir);
  }

  synchronized void change(Consumer<Snapshot.Builder> change) {
    Snapshot.Builder snapshot = state.toSnapshot().toBuilder();
    change.accept(snapshot);
    publish(ReplicatedState.fromSnapshot(snapshot.build()));
  }

  void byOperator(LogRecord.Builder record) {
    apply(
        Entry.newBuilder().setOperator(ByOperator.getDefaultInstance()).addRecords(record).build());
  }

  /** Gives db to the node, which catches up as it would before a start. */
  PartResult grant(Node node) {
    setOwner(node.name);
    return node.files.catchUp("db").join();
  }

  void setOwner(String owner) {
    n1.running = false;
    n2.running = false;
    change(
        snapshot -> {
          Resource.Builder db = snapshot.getResourcesBuilder(0);
          db.setOwner(owner).setToken(db.getToken() + 1);
        });
  }

  Map<String, StoredFile> stored() {
    return state.files().getOrDefault("conf", FileSet.EMPTY).files();
  }

  String stored(String path) {
    return stored().getOrDefault(path, StoredFile.getDefaultInstance()).getContent().toStringUtf8();
  }

  private synchronized Verdict apply(Entry entry) {
    ReplicatedState.Applied applied = state.apply(entry, 1);
    publish(applied.state());
    return applied.verdict();
  }

  private void publish(ReplicatedState next) {
    state = next;
    n1.listener.accept(next);
    n2.listener.accept(next);
  }

  @Override
  public void close() {
    n1.stop();
    n2.stop();
  }

  /** One node, whose daemon is not yet started. */
  final class Node implements ClusterAccess {
    final String name;
    final Path dir;
    final Path conf;
    volatile String alarm = "";
    volatile boolean running;
    volatile long incarnation = 1;
    FileReplicator files;
    private volatile Consumer<ReplicatedState> listener = unused -> {};

    Node(String name, Path parent) throws IOException {
      this.name = name;
      dir = Files.createDirectories(parent.resolve(name));
      conf = dir.resolve("conf");
    }

    void start() {
      alarm = "";
      files = new FileReplicator(this, dir, PACE);
      files.start();
    }

    void stop() {
      if (files != null) {
        files.close();
      }
    }

    /** In one step, so that no test depends on how soon a write ends. */
    Path write(String path, String content) throws IOException {
      Files.createDirectories(conf.resolve(path).getParent());
      Path draft = Files.writeString(dir.resolve("draft"), content);
      return Files.move(draft, conf.resolve(path), StandardCopyOption.ATOMIC_MOVE);
    }

    /** Empty if it is not there. */
    String content(String path) {
      try {
        return Files.readString(conf.resolve(path));
      } catch (IOException e) {
        return "";
      }
    }

    @Override
    public String node() {
      return name;
    }

    @Override
    public ReplicatedState state() {
      return state;
    }

    @Override
    public RaftView raft() {
      throw new UnsupportedOperationException();
    }

    @Override
    public CompletableFuture<ReplicatedState> read() {
      return CompletableFuture.completedFuture(state);
    }

    @Override
    public CompletableFuture<Verdict> propose(Entry entry) {
      proposals.add(entry);
      return commit.thenCompose(unused -> answer(entry));
    }

    private CompletableFuture<Verdict> answer(Entry entry) {
      Verdict verdict = apply(entry);
      Runnable lost = onLostAnswer;
      if (lost == null) {
        return CompletableFuture.completedFuture(verdict);
      }
      onLostAnswer = null;
      lost.run();
      return CompletableFuture.failedFuture(new TimeoutException());
    }

    @Override
    public void subscribe(Consumer<ReplicatedState> listener) {
      this.listener = listener;
    }

    @Override
    public LocalView local() {
      return new LocalView(
          incarnation, true, true, running ? Set.of("db") : Set.of(), Set.of(), List.of());
    }

    @Override
    public void setAlarm(Alarm raised) {
      alarm = raised.getCleared() ? "" : raised.getText();
    }
  }
}

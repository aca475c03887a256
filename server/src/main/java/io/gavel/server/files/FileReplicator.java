package io.gavel.server.files;

import io.gavel.server.cluster.Cluster;
import io.gavel.server.protocol.PartResult;
import io.gavel.server.state.ClusterState;
import io.gavel.server.thread.Threads;
import io.gavel.v1.FileSetConfig;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Replicates every configured file set to and from this node. One thread does the routine work, and
 * sleeps until the state or a directory changes; a catch-up does not queue behind it.
 */
public final class FileReplicator implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(FileReplicator.class);

  private static final int CATCH_UP_SECONDS = 60;

  private final Cluster cluster;
  private final Path nodeDir;
  private final Thread worker = Threads.daemon("files", this::work);
  private final Watch watch;
  private final Pace pace;
  private final Outbox outbox;
  private final Map<String, Copy> copies = new ConcurrentHashMap<>();
  private final ThreadPoolExecutor catchUps = Threads.pool("files-catch-up", 8, 4096);
  private volatile boolean closed;

  public FileReplicator(Cluster cluster, Path nodeDir) {
    this(cluster, nodeDir, Pace.NORMAL);
  }

  FileReplicator(Cluster cluster, Path nodeDir, Pace pace) {
    this.pace = pace;
    watch = new Watch(pace.gather());
    this.cluster = cluster;
    this.nodeDir = nodeDir.toAbsolutePath().normalize();
    outbox = new Outbox(cluster, this::wake);
  }

  public void start() {
    cluster.subscribe(
        state -> {
          if (state.settings().getFilesCount() > 0 || !copies.isEmpty()) {
            wake();
          }
        });
    worker.start();
  }

  /**
   * Brings the resource's file sets up to date, after which this node is their source. The result
   * comes within a bounded time, never as an exception, and at once if it has none.
   */
  public CompletableFuture<PartResult> catchUp(String resource) {
    List<FileSetConfig> sets =
        cluster.state().settings().getFilesList().stream()
            .filter(set -> set.getResource().equals(resource))
            .toList();
    if (sets.isEmpty()) {
      return CompletableFuture.completedFuture(PartResult.OK);
    }
    try {
      return CompletableFuture.supplyAsync(() -> catchUp(sets), catchUps)
          .completeOnTimeout(
              PartResult.unusable("its files were not written within " + CATCH_UP_SECONDS + "s"),
              CATCH_UP_SECONDS,
              TimeUnit.SECONDS)
          .exceptionally(
              e -> PartResult.unusable("its files cannot be written: " + e.getMessage()));
    } catch (RejectedExecutionException e) {
      return CompletableFuture.completedFuture(
          PartResult.unusable("its files are not replicated now"));
    }
  }

  private PartResult catchUp(List<FileSetConfig> sets) {
    try {
      for (FileSetConfig set : sets) {
        Optional<String> fault = copy(set).catchUp();
        if (fault.isPresent()) {
          return PartResult.unusable(fault.get());
        }
      }
      return PartResult.OK;
    } finally {
      wake();
    }
  }

  /** Lets a pass that is under way finish, so that nothing is written afterwards. */
  @Override
  public void close() {
    closed = true;
    catchUps.shutdown();
    wake();
    try {
      worker.join(TimeUnit.SECONDS.toMillis(2));
      watch.close();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    } catch (IOException e) {
      LOG.debug("cannot close the watch on directories", e);
    }
  }

  private void wake() {
    LockSupport.unpark(worker);
  }

  private void work() {
    String complaint = "";
    while (!closed) {
      ClusterState state = cluster.state();
      Duration sleep = pace.glance();
      // Until the node is admitted, its state may be any old one from the stored log.
      if (cluster.local().incarnation() != 0) {
        dropRemoved(state);
        for (FileSetConfig set : state.settings().getFilesList()) {
          try {
            Duration wait = copy(set).review();
            sleep = wait.compareTo(sleep) < 0 ? wait : sleep;
          } catch (RuntimeException e) {
            if (!e.toString().equals(complaint)) {
              LOG.error("files {} cannot be replicated", set.getName(), e);
            }
            complaint = e.toString();
          }
        }
      }
      if (state.settings().getFilesCount() == 0) {
        LockSupport.park();
      } else {
        LockSupport.parkNanos(sleep.toNanos());
      }
    }
  }

  private void dropRemoved(ClusterState state) {
    for (Map.Entry<String, Copy> copy : Map.copyOf(copies).entrySet()) {
      if (state.settings().getFilesList().stream()
          .noneMatch(set -> set.getName().equals(copy.getKey()))) {
        copies.remove(copy.getKey());
        copy.getValue().close();
        copy.getValue().forget();
      }
    }
  }

  private Copy copy(FileSetConfig set) {
    return copies.compute(
        set.getName(),
        (name, old) -> {
          if (old != null && old.config().equals(set)) {
            return old;
          }
          if (old != null) {
            old.close();
          }
          return new Copy(set, cluster, nodeDir, outbox, watch, pace, this::wake);
        });
  }
}

package io.gavel.server.host.files;

import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.runtime.Threads;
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

  private final ClusterAccess cluster;
  private final Path nodeDir;
  private final Thread worker = Threads.daemon("files", this::work);
  private final DirectoryWatcher watch;
  private final ReplicationDelays delays;
  private final FileProposer proposer;
  private final Map<String, FileSetCopy> copies = new ConcurrentHashMap<>();
  private final ThreadPoolExecutor catchUps = Threads.pool("files-catch-up", 8, 4096);
  private volatile boolean closed;

  public FileReplicator(ClusterAccess cluster, Path nodeDir) {
    this(cluster, nodeDir, ReplicationDelays.NORMAL);
  }

  FileReplicator(ClusterAccess cluster, Path nodeDir, ReplicationDelays delays) {
    this.delays = delays;
    watch = new DirectoryWatcher(delays.gather());
    this.cluster = cluster;
    this.nodeDir = nodeDir.toAbsolutePath().normalize();
    proposer = new FileProposer(cluster, this::wake);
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
      ReplicatedState state = cluster.state();
      Duration sleep = delays.glance();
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

  private void dropRemoved(ReplicatedState state) {
    for (Map.Entry<String, FileSetCopy> copy : Map.copyOf(copies).entrySet()) {
      if (state.settings().getFilesList().stream()
          .noneMatch(set -> set.getName().equals(copy.getKey()))) {
        copies.remove(copy.getKey());
        copy.getValue().close();
        copy.getValue().forget();
      }
    }
  }

  private FileSetCopy copy(FileSetConfig set) {
    return copies.compute(
        set.getName(),
        (name, old) -> {
          if (old != null && old.config().equals(set)) {
            return old;
          }
          if (old != null) {
            old.close();
          }
          return new FileSetCopy(set, cluster, nodeDir, proposer, watch, delays, this::wake);
        });
  }
}

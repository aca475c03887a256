package io.gavel.server.serve.api;

import io.gavel.server.core.state.EventLog;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.v1.Event;
import io.gavel.v1.WatchRequest;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import io.grpc.stub.ServerCallStreamObserver;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Executor;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * Serves Watch from the state's own event history. A watcher is a place in that history and has no
 * queue: it is sent more only when its connection has room, so a slow one holds nothing up.
 */
final class WatchStreams {
  private static final int BUFFER_BYTES = 4 << 10;
  private static final int TURN = 64;
  private static final int SENDS_BETWEEN_PAUSES = 256;

  private final ClusterAccess cluster;
  private final ApiReads reads;
  private final Executor thread;
  private final Runnable awaitNetwork;
  private final AtomicBoolean due = new AtomicBoolean();
  private volatile boolean watched;

  // Only the one thread touches these.
  private final List<Watcher> watchers = new ArrayList<>();
  private long sends;

  /**
   * Begins with no watcher.
   *
   * @param thread runs one task at a time
   * @param awaitNetwork returns once the network thread has caught up, which keeps a burst to many
   *     watchers from queuing ahead of the replies to other nodes
   */
  WatchStreams(ClusterAccess cluster, ApiReads reads, Executor thread, Runnable awaitNetwork) {
    this.cluster = cluster;
    this.reads = reads;
    this.thread = thread;
    this.awaitNetwork = awaitNetwork;
  }

  @SuppressWarnings("FutureReturnValueIgnored") // The watcher is told of either outcome.
  void add(WatchRequest request, ServerCallStreamObserver<Event> stream) {
    Watcher watcher = new Watcher(stream);
    stream.setOnReadyThreshold(BUFFER_BYTES);
    stream.setOnReadyHandler(this::wake);
    stream.setOnCancelHandler(watcher::gone);
    stream.setOnCloseHandler(watcher::gone);
    reads
        .read()
        .thenAcceptAsync(
            state -> {
              EventLog events = state.events();
              watcher.revision =
                  request.hasAfterRevision() ? request.getAfterRevision() : events.revision();
              StateQueries.requireKept(events, watcher.revision);
              watchers.add(watcher);
              watched = true;
              wake();
            },
            thread)
        .exceptionally(
            failure -> {
              stream.onError(GrpcReplies.explained(failure));
              return null;
            });
  }

  /** There may be something to send. Never blocks. */
  void wake() {
    if (watched && due.compareAndSet(false, true)) {
      thread.execute(this::serve);
    }
  }

  /** Sends every watcher to another node. */
  void dismiss(String reason) {
    thread.execute(
        () -> {
          watchers.forEach(watcher -> watcher.end(GrpcReplies.error(Status.UNAVAILABLE, reason)));
          watchers.clear();
          watched = false;
        });
  }

  private void serve() {
    due.set(false);
    EventLog events = cluster.state().events();
    watchers.forEach(watcher -> watcher.serve(events));
    watchers.removeIf(watcher -> watcher.over);
    watched = !watchers.isEmpty();
  }

  private final class Watcher {
    private final ServerCallStreamObserver<Event> stream;
    private long revision;
    private volatile boolean over;

    Watcher(ServerCallStreamObserver<Event> stream) {
      this.stream = stream;
    }

    void serve(EventLog events) {
      if (over || revision >= events.revision()) {
        return;
      }
      try {
        StateQueries.requireKept(events, revision);
      } catch (StatusRuntimeException e) {
        end(e);
        return;
      }
      for (Event event : stream.isReady() ? events.after(revision, TURN) : List.<Event>of()) {
        if (!stream.isReady()) {
          return;
        }
        stream.onNext(event);
        revision = event.getRevision();
        if (++sends % SENDS_BETWEEN_PAUSES == 0) {
          awaitNetwork.run();
        }
      }
      if (revision < events.revision() && stream.isReady()) {
        wake();
      }
    }

    void end(StatusRuntimeException reason) {
      if (!over) {
        over = true;
        stream.onError(reason);
      }
    }

    void gone() {
      over = true;
      wake();
    }
  }
}

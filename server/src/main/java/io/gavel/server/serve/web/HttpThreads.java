package io.gavel.server.serve.web;

import io.gavel.server.runtime.Threads;
import java.util.LinkedHashSet;
import java.util.Set;
import java.util.concurrent.Executor;
import java.util.concurrent.Future;
import java.util.concurrent.ThreadPoolExecutor;

/**
 * The threads that serve requests. The JDK's server gives one to a client for as long as it takes
 * to send and to read, so when all are taken the oldest request is cut off to make room: clients
 * that dawdle cannot keep out a health check.
 */
final class HttpThreads implements Executor {
  static final int LIMIT = 64;

  private final Set<Future<?>> running = new LinkedHashSet<>();

  // The spare threads stand in for those that were cut off and have yet to notice.
  private final ThreadPoolExecutor pool = Threads.poolWithoutQueue("http", 2 * LIMIT);

  /** If it throws, the server closes that connection. */
  @Override
  public synchronized void execute(Runnable request) {
    running.removeIf(Future::isDone);
    if (running.size() >= LIMIT) {
      // The interrupt closes the connection on which the thread waits.
      running.iterator().next().cancel(true);
    }
    running.add(pool.submit(request));
  }

  void close() {
    pool.shutdownNow();
  }
}

package io.gavel.server.runtime;

import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A thread that starts late, where another would fail, while the system refuses new threads. */
final class PatientThread extends Thread {
  private static final Executor LATER =
      CompletableFuture.delayedExecutor(1, TimeUnit.SECONDS, Runnable::run);

  static {
    // Starts the JDK's timer thread while that is possible. Every timeout of a future needs it.
    LATER.execute(() -> {});
  }

  private boolean refused;

  PatientThread(String name, Runnable task) {
    super(task, name);
  }

  @Override
  public synchronized void start() {
    try {
      super.start();
      if (refused) {
        log().info("the thread {} has started", getName());
      }
    } catch (OutOfMemoryError e) {
      if (!refused) {
        log().warn("the thread {} waits, because the system allows no more processes", getName());
      }
      refused = true;
      LATER.execute(this::start);
    }
  }

  /** Not a constant, since the log's own thread is made before the log is set up. */
  private static Logger log() {
    return LoggerFactory.getLogger(PatientThread.class);
  }
}

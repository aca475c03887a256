package io.gavel.server.host.resource.spawn;

import io.gavel.linux.Libc;
import io.gavel.server.runtime.Threads;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Tells at once when processes end, children or not, and reaps the children. One thread sleeps on
 * the pidfds of all. Thread-safe.
 */
public final class ExitWatch implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(ExitWatch.class);

  private record Watched(ProcessId process, int descriptor, Consumer<ProcessExit> listener) {}

  private final List<Watched> added = new ArrayList<>();
  private final int[] wakeUp = new int[2];

  /** Set while the thread runs. */
  private @Nullable Libc libc;

  private boolean closed;

  /** The listener is called once, on the watch's thread, and must not block. */
  public synchronized void add(ProcessId process, Consumer<ProcessExit> listener)
      throws IOException {
    if (closed) {
      return;
    }
    Libc c = Libc.get();
    if (libc == null) {
      if (c.pipe2(wakeUp, Libc.O_CLOEXEC | Libc.O_NONBLOCK) != 0) {
        throw new IOException("the daemon has too many open files");
      }
      libc = c;
      Threads.daemon("part-exits", () -> run(c)).start();
    }
    added.add(new Watched(process, process.openDescriptor(c), listener));
    wake();
  }

  @Override
  public synchronized void close() {
    closed = true;
    wake();
  }

  private void wake() {
    if (libc != null) {
      libc.write(wakeUp[1], new byte[1], 1);
    }
  }

  private void run(Libc c) {
    List<Watched> watched = new ArrayList<>();
    for (int known = 0; takeAdded(c, watched); known = watched.size()) {
      long[] descriptors = new long[watched.size() + 1];
      int timeout = -1;
      for (int i = 0; i < watched.size(); i++) {
        descriptors[i] = Libc.readable(watched.get(i).descriptor());
        if (watched.get(i).descriptor() < 0) {
          timeout = ProcessId.POLL_MILLIS;
        }
      }
      descriptors[watched.size()] = Libc.readable(wakeUp[0]);
      // A new one is looked at once, since its pid may have been reused before it was added.
      c.poll(descriptors, descriptors.length, known < watched.size() ? 0 : timeout);
      for (int i = watched.size() - 1; i >= 0; i--) {
        Watched one = watched.get(i);
        if ((i >= known || one.descriptor() < 0 || Libc.ready(descriptors[i])) && report(one)) {
          c.close(watched.remove(i).descriptor());
        }
      }
    }
    watched.forEach(one -> c.close(one.descriptor()));
  }

  /** Returns false once the watch is closed. */
  private synchronized boolean takeAdded(Libc c, List<Watched> watched) {
    watched.addAll(added);
    added.clear();
    c.read(wakeUp[0], new byte[1024], 1024);
    if (closed) {
      c.close(wakeUp[0]);
      c.close(wakeUp[1]);
      libc = null;
    }
    return !closed;
  }

  /** Returns whether the watch on it is over. */
  private static boolean report(Watched one) {
    try {
      if (one.process().running()) {
        return false;
      }
      one.listener().accept(ProcessExit.of(one.process().reap()));
    } catch (IOException | RuntimeException e) {
      LOG.warn("process {} is left to its monitor: {}", one.process().pid(), e.toString());
    }
    return true;
  }
}

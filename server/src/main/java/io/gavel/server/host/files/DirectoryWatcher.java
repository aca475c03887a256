package io.gavel.server.host.files;

import static java.nio.file.StandardWatchEventKinds.ENTRY_CREATE;
import static java.nio.file.StandardWatchEventKinds.ENTRY_DELETE;
import static java.nio.file.StandardWatchEventKinds.ENTRY_MODIFY;

import io.gavel.server.runtime.Threads;
import java.io.IOException;
import java.nio.file.ClosedWatchServiceException;
import java.nio.file.Path;
import java.nio.file.WatchKey;
import java.nio.file.WatchService;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** Hears from the kernel of changes in directories. It has no thread until one is watched. */
final class DirectoryWatcher implements AutoCloseable {
  private final Duration gather;
  private final Map<WatchKey, Runnable> listeners = new ConcurrentHashMap<>();
  private @Nullable WatchService service;
  private boolean closed;

  DirectoryWatcher(Duration gather) {
    this.gather = gather;
  }

  /**
   * Watches a directory, but not those below it, until the key is cancelled or the directory goes.
   *
   * @return empty if the kernel will not
   */
  synchronized Optional<WatchKey> add(Path directory, Runnable listener) {
    if (closed) {
      return Optional.empty();
    }
    try {
      if (service == null) {
        WatchService opened = directory.getFileSystem().newWatchService();
        service = opened;
        Threads.daemon("files-watch", () -> listen(opened)).start();
      }
      WatchKey key = directory.register(service, ENTRY_CREATE, ENTRY_MODIFY, ENTRY_DELETE);
      listeners.put(key, listener);
      return Optional.of(key);
    } catch (IOException e) {
      return Optional.empty();
    }
  }

  void remove(WatchKey key) {
    key.cancel();
    listeners.remove(key);
  }

  private void listen(WatchService events) {
    try {
      while (true) {
        WatchKey key = events.take();
        Thread.sleep(gather.toMillis());
        List<WatchKey> signalled = new ArrayList<>();
        for (; key != null; key = events.poll()) {
          signalled.add(key);
        }
        for (WatchKey each : signalled) {
          each.pollEvents();
          each.reset();
          listeners.getOrDefault(each, () -> {}).run();
        }
      }
    } catch (ClosedWatchServiceException | InterruptedException e) {
      listeners.clear();
    }
  }

  @Override
  public synchronized void close() throws IOException {
    closed = true;
    if (service != null) {
      service.close();
    }
  }
}

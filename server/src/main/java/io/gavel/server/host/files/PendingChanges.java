package io.gavel.server.host.files;

import io.gavel.internal.StoredFile;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;

/**
 * The source's changes that the state lacks. Each waits until it has been left alone for a moment,
 * so that a file is not sent half written, nor deleted while an editor replaces it.
 */
final class PendingChanges {
  private static final Duration OVERDUE = Duration.ofMinutes(1);

  /** The times are those of {@link System#nanoTime}. */
  private record Change(Object stamp, long first, long latest) {}

  private final Duration quiet;
  private Map<String, Change> waiting = Map.of();
  private long updated;

  PendingChanges(Duration quiet) {
    this.quiet = quiet;
  }

  void update(List<String> paths, DirectoryScan disk) {
    long now = System.nanoTime();
    Map<String, Change> next = new HashMap<>();
    for (String path : paths) {
      Object stamp = disk.stamp(path);
      Change old = waiting.getOrDefault(path, new Change(stamp, now, now));
      next.put(path, old.stamp().equals(stamp) ? old : new Change(stamp, old.first(), now));
    }
    waiting = next;
    updated = now;
  }

  boolean isEmpty() {
    return waiting.isEmpty();
  }

  /** Whether one has waited so long that people should hear of it. */
  boolean overdue() {
    return waiting.values().stream().anyMatch(each -> updated - each.first() > OVERDUE.toNanos());
  }

  /** Whether one is still being written. */
  boolean settling() {
    return waiting.values().stream().anyMatch(each -> !quiet(each));
  }

  private boolean quiet(Change change) {
    return updated - change.latest() >= quiet.toNanos();
  }

  /** Adds what is ready to the batch and the manifest. Returns what the cluster has no room for. */
  List<String> fill(
      ChangeBatch batch, ConfinedTree tree, DirectoryScan disk, SyncManifest manifest) {
    List<String> ready = new ArrayList<>(waiting.keySet());
    ready.removeIf(path -> !quiet(Objects.requireNonNull(waiting.get(path))));
    // Deletions go first: they make room, and a directory may take the place of a file.
    ready.sort(
        Comparator.comparing((String path) -> !disk.version(path).equals(FileVersion.ABSENT))
            .thenComparing(Comparator.naturalOrder()));
    List<String> tooMuch = new ArrayList<>();
    for (int i = 0; i < ready.size() && !batch.full(); i++) {
      String path = ready.get(i);
      FileVersion version = disk.version(path);
      if (version.equals(FileVersion.ABSENT)) {
        batch.delete(path);
        manifest.offer(path, version);
      } else if (!batch.fits(path, disk.size(path))) {
        tooMuch.add(path);
      } else {
        read(tree, path)
            .filter(file -> FileVersion.of(file).equals(version))
            .ifPresent(
                file -> {
                  batch.put(path, file);
                  manifest.offer(path, version);
                });
      }
    }
    return tooMuch;
  }

  private static Optional<StoredFile> read(ConfinedTree tree, String path) {
    try {
      return Optional.of(tree.read(path));
    } catch (IOException e) {
      // It has changed since the scan. The next one says how.
      return Optional.empty();
    }
  }
}

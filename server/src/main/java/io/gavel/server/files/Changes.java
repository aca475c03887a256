package io.gavel.server.files;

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
final class Changes {
  private static final Duration OVERDUE = Duration.ofMinutes(1);

  /** The times are those of {@link System#nanoTime}. */
  private record Change(Object stamp, long first, long latest) {}

  private final Duration quiet;
  private Map<String, Change> waiting = Map.of();
  private long updated;

  Changes(Duration quiet) {
    this.quiet = quiet;
  }

  void update(List<String> paths, Survey disk) {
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

  /** Adds what is ready to the offer and the manifest. Returns what the cluster has no room for. */
  List<String> fill(Offer offer, Tree tree, Survey disk, Manifest manifest) {
    List<String> ready = new ArrayList<>(waiting.keySet());
    ready.removeIf(path -> !quiet(Objects.requireNonNull(waiting.get(path))));
    // Deletions go first: they make room, and a directory may take the place of a file.
    ready.sort(
        Comparator.comparing((String path) -> !disk.version(path).equals(Version.ABSENT))
            .thenComparing(Comparator.naturalOrder()));
    List<String> tooMuch = new ArrayList<>();
    for (int i = 0; i < ready.size() && !offer.full(); i++) {
      String path = ready.get(i);
      Version version = disk.version(path);
      if (version.equals(Version.ABSENT)) {
        offer.delete(path);
        manifest.offer(path, version);
      } else if (!offer.fits(path, disk.size(path))) {
        tooMuch.add(path);
      } else {
        read(tree, path)
            .filter(file -> Version.of(file).equals(version))
            .ifPresent(
                file -> {
                  offer.put(path, file);
                  manifest.offer(path, version);
                });
      }
    }
    return tooMuch;
  }

  private static Optional<StoredFile> read(Tree tree, String path) {
    try {
      return Optional.of(tree.read(path));
    } catch (IOException e) {
      // It has changed since the survey. The next one says how.
      return Optional.empty();
    }
  }
}

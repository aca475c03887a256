package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;

import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.function.Consumer;

/** What happened, one line each: the second, who, and what. The world itself is {@code *}. */
final class Timeline {
  private final SimClock clock;
  private final List<String> lines = new ArrayList<>();
  private final List<Consumer<String>> readers = new ArrayList<>();

  /** Lines are kept only on demand, since a failed seed can be run again. */
  final boolean kept;

  Timeline(SimClock clock, boolean kept) {
    this.clock = clock;
    this.kept = kept;
  }

  void tell(String who, String what) {
    if (kept) {
      long millis = clock.now() / MILLI;
      lines.add(
          String.format(
              Locale.ROOT, "%3d.%03d  %-2s  %s", millis / 1000, millis % 1000, who, what));
      readers.forEach(reader -> reader.accept(what));
    }
  }

  void follow(Consumer<String> reader) {
    readers.add(reader);
  }

  List<String> lines() {
    return lines;
  }
}

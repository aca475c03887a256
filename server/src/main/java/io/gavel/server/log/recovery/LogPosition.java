package io.gavel.server.log.recovery;

import java.util.Comparator;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * How far a survivor's log reaches. The greatest holds every committed entry that another holds.
 *
 * @param generation of its Raft group
 * @param entries the last entry's index and one
 */
record LogPosition(long generation, long term, long entries) implements Comparable<LogPosition> {
  private static final Pattern TEXT = Pattern.compile("(\\d{1,9})\\.(\\d{1,18})\\.(\\d{1,18})");
  private static final Comparator<LogPosition> ORDER =
      Comparator.comparingLong(LogPosition::generation)
          .thenComparingLong(LogPosition::term)
          .thenComparingLong(LogPosition::entries);

  static Optional<LogPosition> parse(String text) {
    Matcher match = TEXT.matcher(text);
    return match.matches()
        ? Optional.of(
            new LogPosition(
                Long.parseLong(match.group(1)),
                Long.parseLong(match.group(2)),
                Long.parseLong(match.group(3))))
        : Optional.empty();
  }

  @Override
  public int compareTo(LogPosition other) {
    return ORDER.compare(this, other);
  }

  @Override
  public String toString() {
    return generation + "." + term + "." + entries;
  }
}

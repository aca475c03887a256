package io.gavel.server.recovery;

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
record Position(long generation, long term, long entries) implements Comparable<Position> {
  private static final Pattern TEXT = Pattern.compile("(\\d{1,9})\\.(\\d{1,18})\\.(\\d{1,18})");
  private static final Comparator<Position> ORDER =
      Comparator.comparingLong(Position::generation)
          .thenComparingLong(Position::term)
          .thenComparingLong(Position::entries);

  static Optional<Position> parse(String text) {
    Matcher match = TEXT.matcher(text);
    return match.matches()
        ? Optional.of(
            new Position(
                Long.parseLong(match.group(1)),
                Long.parseLong(match.group(2)),
                Long.parseLong(match.group(3))))
        : Optional.empty();
  }

  @Override
  public int compareTo(Position other) {
    return ORDER.compare(this, other);
  }

  @Override
  public String toString() {
    return generation + "." + term + "." + entries;
  }
}

package io.gavel.config;

import java.util.Collection;
import java.util.Locale;
import java.util.Optional;

/** Finds the word that was probably meant. */
public final class Spelling {
  private Spelling() {}

  /** The known word that is fewest slips of the finger away, if any is close. */
  public static Optional<String> closest(String typed, Collection<String> known) {
    String wanted = plain(typed);
    int best = Math.min(3, Math.max(1, wanted.length() / 3)) + 1;
    String found = null;
    for (String candidate : known) {
      if (Math.abs(candidate.length() - wanted.length()) <= best) {
        int distance = distance(wanted, plain(candidate));
        if (distance < best
            || (distance == best && found != null && candidate.compareTo(found) < 0)) {
          best = distance;
          found = candidate;
        }
      }
    }
    return Optional.ofNullable(found);
  }

  /** "; did you mean X?", or nothing. */
  public static String hint(String typed, Collection<String> known) {
    return closest(typed, known).map(word -> "; did you mean " + word + "?").orElse("");
  }

  private static String plain(String word) {
    return word.toLowerCase(Locale.ROOT).replace('_', '-');
  }

  /** Edit distance, in which two swapped neighbours count once. */
  private static int distance(String a, String b) {
    int[][] cost = new int[a.length() + 1][b.length() + 1];
    for (int i = 0; i <= a.length(); i++) {
      for (int j = 0; j <= b.length(); j++) {
        if (i == 0 || j == 0) {
          cost[i][j] = i + j;
          continue;
        }
        int change = cost[i - 1][j - 1] + (a.charAt(i - 1) == b.charAt(j - 1) ? 0 : 1);
        cost[i][j] = Math.min(change, Math.min(cost[i - 1][j], cost[i][j - 1]) + 1);
        if (i > 1
            && j > 1
            && a.charAt(i - 1) == b.charAt(j - 2)
            && a.charAt(i - 2) == b.charAt(j - 1)) {
          cost[i][j] = Math.min(cost[i][j], cost[i - 2][j - 2] + 1);
        }
      }
    }
    return cost[a.length()][b.length()];
  }
}

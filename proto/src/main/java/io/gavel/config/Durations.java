package io.gavel.config;

import java.math.BigDecimal;
import java.time.Duration;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Durations as people write them: {@code 3s}, {@code 3 s}, {@code 3000ms}, {@code 1m30s}. */
public final class Durations {
  private static final Pattern TERM =
      Pattern.compile("\\G\\h*(\\d{1,12}(?:\\.\\d{1,9})?|\\.\\d{1,9})\\h*([a-z]+)\\h*");
  private static final String[] UNITS = {"d", "h", "m", "s", "ms"};

  private Durations() {}

  /**
   * Reads a duration. Only zero may lack a unit.
   *
   * @throws IllegalArgumentException with the remedy
   */
  public static Duration parse(String text) {
    String plain = text.strip().toLowerCase(Locale.ROOT);
    if (plain.equals("0")) {
      return Duration.ZERO;
    }
    if (plain.matches("\\d{1,12}(\\.\\d{1,9})?")) {
      throw new IllegalArgumentException(
          "%s has no unit; write %ss or %sms".formatted(plain, plain, plain));
    }
    BigDecimal millis = BigDecimal.ZERO;
    int end = 0;
    for (Matcher term = TERM.matcher(plain); term.find(); end = term.end()) {
      millis =
          millis.add(new BigDecimal(term.group(1)).multiply(new BigDecimal(unit(term.group(2)))));
    }
    if (end == 0 || end < plain.length()) {
      throw notADuration();
    }
    if (millis.stripTrailingZeros().scale() > 0) {
      throw new IllegalArgumentException("write a whole number of milliseconds");
    }
    if (millis.compareTo(BigDecimal.valueOf(36_500 * unit("d"))) > 0) {
      throw new IllegalArgumentException("this is over a hundred years; write a shorter time");
    }
    return Duration.ofMillis(millis.longValue());
  }

  /** In the largest unit that gives a whole number. */
  public static String format(Duration duration) {
    long millis = duration.toMillis();
    for (String unit : UNITS) {
      if (millis != 0 && millis % unit(unit) == 0) {
        return millis / unit(unit) + unit;
      }
    }
    return "0s";
  }

  private static long unit(String word) {
    return switch (word) {
      case "ms", "msec", "millisecond", "milliseconds" -> 1;
      case "s", "sec", "secs", "second", "seconds" -> 1000;
      case "m", "min", "mins", "minute", "minutes" -> 60_000;
      case "h", "hr", "hour", "hours" -> 3_600_000;
      case "d", "day", "days" -> 86_400_000;
      default -> throw notADuration();
    };
  }

  private static IllegalArgumentException notADuration() {
    return new IllegalArgumentException(
        "not a duration; write a number and a unit (ms, s, m, h or d), such as 500ms or 1.5s");
  }
}

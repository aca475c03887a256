package io.gavel.server.host.resource.systemd;

import io.gavel.server.host.resource.driver.DeclaredTimeouts;
import java.time.Duration;
import java.util.Arrays;
import java.util.Comparator;
import java.util.Map;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * How long systemd lets units take. It gives its timeout anew to each command, and to each wait
 * between SIGTERM and SIGKILL.
 */
final class UnitTimeouts {
  /** Stands for {@code infinity}. */
  private static final Duration UNLIMITED = Duration.ofHours(1);

  /** For when systemd cannot be asked. Its own timeouts still end its jobs. */
  static final DeclaredTimeouts UNKNOWN = new DeclaredTimeouts(UNLIMITED, UNLIMITED, Duration.ZERO);

  /** For the last SIGKILL to work, and for systemd to say so. */
  private static final Duration MARGIN = Duration.ofSeconds(10);

  private static final Pattern TERM = Pattern.compile("(\\d+(?:\\.\\d+)?)([a-z]+)");
  private static final Map<String, Double> SECONDS =
      Map.of(
          "ms",
          0.001,
          "s",
          1.0,
          "min",
          60.0,
          "h",
          3600.0,
          "d",
          86_400.0,
          "w",
          604_800.0,
          "month",
          2_629_800.0,
          "y",
          31_557_600.0);

  private UnitTimeouts() {}

  static DeclaredTimeouts of(UnitFamily family) {
    return new DeclaredTimeouts(
        start(family.own()), longest(family, UnitTimeouts::stop), Duration.ZERO);
  }

  private static Duration longest(UnitFamily family, Function<SystemdUnit, Duration> time) {
    return family.members().stream().map(time).max(Comparator.naturalOrder()).orElseThrow();
  }

  private static Duration start(SystemdUnit unit) {
    long steps = commands(unit, "ExecCondition", "ExecStartPre", "ExecStart", "ExecStartPost");
    return total(unit, "TimeoutStartUSec", Math.max(1, steps));
  }

  private static Duration stop(SystemdUnit unit) {
    long afterwards = commands(unit, "ExecStopPost");
    long signals = afterwards > 0 ? 2 : 1;
    return total(
        unit, "TimeoutStopUSec", commands(unit, "ExecStopPre", "ExecStop") + afterwards + signals);
  }

  private static long commands(SystemdUnit unit, String... properties) {
    return Arrays.stream(properties).flatMap(name -> unit.get(name).lines()).count();
  }

  private static Duration total(SystemdUnit unit, String property, long steps) {
    // Sockets and mounts have one timeout for everything.
    String span = unit.get(unit.get(property).isEmpty() ? "TimeoutUSec" : property);
    if (span.isEmpty()) {
      return Duration.ZERO;
    }
    return span.matches("infinity|0") ? UNLIMITED : parse(span).multipliedBy(steps).plus(MARGIN);
  }

  /** Reads a span such as {@code 1min 30s}. */
  private static Duration parse(String span) {
    double seconds = 0;
    for (Matcher term = TERM.matcher(span); term.find(); ) {
      seconds += Double.parseDouble(term.group(1)) * SECONDS.getOrDefault(term.group(2), 0.0);
    }
    return Duration.ofSeconds((long) Math.ceil(seconds));
  }
}

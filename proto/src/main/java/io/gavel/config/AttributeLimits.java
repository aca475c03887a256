package io.gavel.config;

import io.gavel.v1.Attribute;
import java.time.Duration;
import java.util.Optional;
import java.util.regex.Pattern;

/** What an attribute may hold. Agents pass values to {@code eval}, so none may be shell code. */
public final class AttributeLimits {
  public static final int NAME_LENGTH = 200;
  public static final int VALUE_LENGTH = 1024;

  /** Of one node, and of the cluster itself. */
  public static final int COUNT = 4096;

  public static final Duration LONGEST_DAMPENING = Duration.ofHours(1);

  private static final Pattern NAME = Pattern.compile("[A-Za-z0-9_#][A-Za-z0-9_.:@#-]*");
  private static final Pattern VALUE = Pattern.compile("[A-Za-z0-9_.,:/@%+=|()\\[\\]# -]*");

  private AttributeLimits() {}

  public static Optional<String> nameProblem(String name) {
    return name.length() <= NAME_LENGTH && NAME.matcher(name).matches()
        ? Optional.empty()
        : Optional.of(
            "an attribute's name has 1 to %d letters, digits and _ . : @ # -"
                .formatted(NAME_LENGTH));
  }

  /** Why the attribute cannot be stored, if that is so. */
  public static Optional<String> problem(Attribute attribute) {
    String value = attribute.getValue();
    if (value.length() > VALUE_LENGTH) {
      return Optional.of("an attribute's value has at most " + VALUE_LENGTH + " characters");
    }
    if (!VALUE.matcher(value).matches()) {
      return Optional.of(
          "an attribute's value may hold only letters, digits, spaces and _ . , : / @ % + = | ( ) [ ] # -,"
              + " since agents pass it to a shell");
    }
    long seconds = attribute.getDampen().getSeconds();
    if (seconds < 0
        || attribute.getDampen().getNanos() < 0
        || seconds > LONGEST_DAMPENING.toSeconds()) {
      return Optional.of("dampening lasts from 0 to " + Durations.format(LONGEST_DAMPENING));
    }
    return nameProblem(attribute.getName());
  }
}

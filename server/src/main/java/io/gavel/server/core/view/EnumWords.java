package io.gavel.server.core.view;

import java.util.Locale;

/** The API's enum values as words for labels and messages. */
public final class EnumWords {
  private EnumWords() {}

  /** {@code NODE_STATE_FENCE_FAILED} is {@code fence_failed}. */
  public static String of(Enum<?> value) {
    String type = value.getDeclaringClass().getSimpleName();
    int prefix = type.length() + (int) type.chars().filter(Character::isUpperCase).count();
    return value.name().equals("UNRECOGNIZED")
        ? "unknown"
        : value.name().substring(prefix).toLowerCase(Locale.ROOT);
  }
}

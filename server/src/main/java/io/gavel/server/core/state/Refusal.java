package io.gavel.server.core.state;

import io.gavel.config.Spelling;
import io.gavel.internal.Verdict;
import java.util.Map;
import java.util.TreeSet;

/** A record was not applied, or a request cannot become one. The message is for operators. */
public final class Refusal extends RuntimeException {
  /** How much of a message reaches a caller of the API. */
  public static final int MAX_SHOWN_CHARS = 800;

  private static final long serialVersionUID = 1;

  private final Verdict.Cause kind;

  public Refusal(Verdict.Cause kind, String message) {
    super(message, null, false, false);
    this.kind = kind;
  }

  public Refusal(String message) {
    this(Verdict.Cause.CAUSE_PRECONDITION, message);
  }

  public static void unless(boolean condition, String message) {
    unless(condition, Verdict.Cause.CAUSE_PRECONDITION, message);
  }

  public static void unless(boolean condition, Verdict.Cause kind, String message) {
    if (!condition) {
      throw new Refusal(kind, message);
    }
  }

  /** The value under a name, or a refusal that says that there is no such thing. */
  public static <T> T find(Map<String, T> things, String what, String name) {
    T thing = things.get(name);
    if (thing == null) {
      throw new Refusal(
          Verdict.Cause.CAUSE_NOT_FOUND,
          "there is no "
              + what
              + " named "
              + name
              + Spelling.hint(name, new TreeSet<>(things.keySet())));
    }
    return thing;
  }

  public static String cut(String text, int most) {
    return text.length() > most ? text.substring(0, most) + "..." : text;
  }

  public Verdict verdict() {
    return Verdict.newBuilder().setCause(kind).setRefusal(String.valueOf(getMessage())).build();
  }
}

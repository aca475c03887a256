package io.gavel.config;

import java.util.ArrayList;
import java.util.Collection;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.regex.Pattern;

/** Collects a bounded number of problems, and has the checks that several rules share. */
final class ProblemReport {
  private static final int MAX_PROBLEMS = 50;
  private static final int MAX_CHARS = 400;
  private static final Pattern NAME = Pattern.compile("[A-Za-z0-9][A-Za-z0-9._-]*");

  private final List<Problem> problems = new ArrayList<>();

  List<Problem> problems() {
    return List.copyOf(problems);
  }

  void add(String path, String message) {
    if (problems.size() < MAX_PROBLEMS) {
      problems.add(new Problem(clipped(path), clipped(message)));
    }
  }

  boolean require(boolean holds, String path, String message) {
    if (!holds) {
      add(path, message);
    }
    return holds;
  }

  void given(String path, String value, String what) {
    require(!value.isBlank(), path, "this is missing; give " + what);
  }

  void atMost(String path, long count, long limit, String things) {
    if (count > limit) {
      add(path, "%s %s are more than the limit of %s".formatted(count, things, limit));
    }
  }

  void oneOf(String path, String value, List<String> choices) {
    if (!value.isEmpty() && !choices.contains(value)) {
      add(path, value + " is not one of " + String.join(", ", choices));
    }
  }

  void name(String path, String name) {
    if (name.isEmpty()) {
      add(path, "the name is missing; give one");
    } else if (name.length() > Limits.NAME_CHARS || !NAME.matcher(name).matches()) {
      add(
          path,
          "not a valid name; use at most %s of A-Z a-z 0-9 . _ - and begin with a letter or digit"
              .formatted(Limits.NAME_CHARS));
    }
  }

  /** Checks that the entries have valid and distinct names, and indexes them. */
  <T> Map<String, T> named(String path, List<T> entries, Function<T, String> nameOf) {
    Map<String, T> index = new LinkedHashMap<>();
    for (int i = 0; i < entries.size(); i++) {
      String name = nameOf.apply(entries.get(i));
      name(path + "." + (name.isEmpty() ? Integer.toString(i + 1) : name), name);
      if (index.putIfAbsent(name, entries.get(i)) != null && !name.isEmpty()) {
        add(path + "." + name, "this name is used twice; rename one");
      }
    }
    return index;
  }

  boolean reference(String path, String kind, String name, Set<String> known) {
    // A suggestion looks at every name, so none is made for a problem that would be dropped.
    if (!known.contains(name) && problems.size() < MAX_PROBLEMS) {
      String hint = Spelling.hint(name, known);
      add(path, "there is no " + kind + " " + name + (hint.isEmpty() ? choices(known) : hint));
    }
    return known.contains(name);
  }

  void references(String path, String kind, Collection<String> names, Set<String> known) {
    Set<String> seen = new HashSet<>();
    for (String name : names) {
      if (reference(path, kind, name, known) && !seen.add(name)) {
        add(path, name + " is listed twice; remove one");
      }
    }
  }

  private static String choices(Set<String> known) {
    return known.isEmpty() || known.size() > 8
        ? "; define it, or remove this"
        : "; define it, or choose from " + String.join(", ", known.stream().sorted().toList());
  }

  private static String clipped(String text) {
    return text.length() <= MAX_CHARS ? text : text.substring(0, MAX_CHARS) + "...";
  }
}

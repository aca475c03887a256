package io.gavel.server.host.tools;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/**
 * The options that one tool has. They come in any order: short, bundled, long or with {@code =}.
 */
final class ToolOptions {
  private enum Value {
    NONE,
    REQUIRED,
    /** Only in the same word as the option. */
    OPTIONAL
  }

  private record Option(String name, Value value) {}

  /** The options of one call, by their first spelling, in the order of their last use. */
  record Given(Map<String, String> values) {
    boolean has(String name) {
      return values.containsKey(name);
    }

    Optional<String> get(String name) {
      return Optional.ofNullable(values.get(name));
    }

    String required(String name) {
      return get(name).orElseThrow(() -> ToolFailure.usage(name + " is missing"));
    }

    /** Of several commands, the last one counts. */
    Optional<String> last(String... names) {
      return values.keySet().stream()
          .filter(Set.of(names)::contains)
          .reduce((earlier, later) -> later);
    }
  }

  private final Map<String, Option> bySpelling = new HashMap<>();

  /**
   * @param options each option's spellings, such as {@code --name -n =}. A last word {@code =} says
   *     that it takes a value, and {@code ?} that it may
   */
  ToolOptions(String... options) {
    for (String option : options) {
      String[] words = option.split(" ", -1);
      Value value =
          option.endsWith("=")
              ? Value.REQUIRED
              : option.endsWith("?") ? Value.OPTIONAL : Value.NONE;
      for (String word : words) {
        if (word.startsWith("-")) {
          bySpelling.put(word, new Option(words[0], value));
        }
      }
    }
  }

  Given parse(List<String> arguments) {
    Map<String, String> values = new LinkedHashMap<>();
    Deque<String> rest = new ArrayDeque<>(arguments);
    while (!rest.isEmpty()) {
      String word = rest.remove();
      if (!word.startsWith("-") || word.length() < 2) {
        throw ToolFailure.usage("\"" + word + "\" belongs to no option");
      }
      boolean isLong = word.startsWith("--");
      int end = !isLong ? 2 : word.contains("=") ? word.indexOf('=') : word.length();
      String spelling = word.substring(0, end);
      Option option = bySpelling.get(spelling);
      if (option == null) {
        throw ToolFailure.usage("Gavel's version of this tool has no option " + spelling);
      }
      String value = "";
      if (end == word.length()) {
        if (option.value() == Value.REQUIRED) {
          if (rest.isEmpty()) {
            throw ToolFailure.usage(spelling + " needs a value");
          }
          value = rest.remove();
        }
      } else if (option.value() != Value.NONE) {
        value = word.substring(isLong ? end + 1 : end);
      } else if (isLong) {
        throw ToolFailure.usage(spelling + " takes no value");
      } else {
        rest.push("-" + word.substring(end));
      }
      values.remove(option.name());
      values.put(option.name(), value);
    }
    return new Given(values);
  }
}

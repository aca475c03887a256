package io.gavel.cli.yaml;

import java.util.List;
import java.util.Map;

/** A YAML value and the line, from 1, on which it begins. Every scalar is kept as written. */
sealed interface YamlValue {
  int line();

  /** Whether nothing was written, or YAML's word for nothing. */
  default boolean absent() {
    return this instanceof Text text && text.plain && text.text.matches("|~|null|Null|NULL");
  }

  /** A scalar; {@code plain} if it had no quotes. */
  record Text(int line, String text, boolean plain) implements YamlValue {}

  record Items(int line, List<YamlValue> items) implements YamlValue {}

  /** A mapping, in the file's order. */
  record Keys(int line, Map<String, Entry> entries) implements YamlValue {}

  /** A key's value, and the line of the key. */
  record Entry(int line, YamlValue value) {}
}

package io.gavel.cli.yaml;

import com.google.protobuf.Descriptors.EnumValueDescriptor;
import com.google.protobuf.Descriptors.FieldDescriptor;
import io.gavel.cli.yaml.YamlValue.Items;
import io.gavel.cli.yaml.YamlValue.Text;
import io.gavel.config.Durations;
import io.gavel.config.Spelling;
import io.gavel.config.Timings;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;

/**
 * Reads single values. The field decides what a scalar means, never its looks: {@code off}, {@code
 * no} and {@code 010} stay as they are where text is wanted.
 */
final class YamlScalars {
  private YamlScalars() {}

  static Object read(FieldDescriptor field, YamlValue value) throws YamlMistake {
    String text = text(value);
    if (YamlSchema.duration(field)) {
      try {
        return Timings.toProto(Durations.parse(text));
      } catch (IllegalArgumentException e) {
        throw new YamlMistake(value.line(), String.valueOf(e.getMessage()));
      }
    }
    return switch (field.getType()) {
      case STRING -> text;
      case BOOL -> truth(value);
      case UINT32 -> (int) number(value, 0, Integer.MAX_VALUE);
      case SINT32 -> (int) number(value, Integer.MIN_VALUE, Integer.MAX_VALUE);
      case ENUM -> {
        Map<String, EnumValueDescriptor> choices = new LinkedHashMap<>();
        field.getEnumType().getValues().stream()
            .skip(1)
            .forEach(choice -> choices.put(YamlSchema.word(choice), choice));
        yield choose(value, choices);
      }
      default -> throw new IllegalStateException("no YAML form for " + field.getFullName());
    };
  }

  static String text(YamlValue value) throws YamlMistake {
    if (!(value instanceof Text text)) {
      throw new YamlMistake(
          value.line(),
          "expected one value, not %s; if it is text, put it in quotes"
              .formatted(value instanceof Items ? "a list" : "keys"));
    }
    if (text.plain() && text.text().isEmpty()) {
      throw new YamlMistake(
          value.line(), "this has no value; give one (in quotes if it holds , or #), or remove it");
    }
    return text.text();
  }

  /** A list of texts, or one text in place of a list. */
  static List<YamlValue> list(FieldDescriptor field, YamlValue value) throws YamlMistake {
    if (value instanceof Items items) {
      return items.items();
    }
    if (YamlSchema.command(field) && text(value).matches("(?s).*\\s.*")) {
      throw new YamlMistake(
          value.line(),
          "no shell splits a command; write a list, [PROGRAM, ARGUMENT], or [/bin/sh, -c, 'TEXT']");
    }
    if (!(value instanceof Text text) || text.text().contains(",")) {
      throw new YamlMistake(value.line(), "expected a list; write [a, b]");
    }
    return List.of(value);
  }

  static <T> T choose(YamlValue value, Map<String, T> choices) throws YamlMistake {
    String word = text(value).strip().toLowerCase(Locale.ROOT);
    T choice = choices.get(word);
    if (choice == null) {
      throw new YamlMistake(value.line(), "unknown value " + word + remedy(word, choices.keySet()));
    }
    return choice;
  }

  static String remedy(String typed, Collection<String> known) {
    String hint = Spelling.hint(typed, known);
    return hint.isEmpty() ? "; choose from " + String.join(", ", known) : hint;
  }

  static long number(YamlValue value, long least, long most) throws YamlMistake {
    String text = text(value).strip();
    if (text.matches("0x\\p{XDigit}{1,15}")) {
      text = Long.decode(text).toString();
    }
    if (!text.matches("[-+]?\\d{1,18}")
        || Long.parseLong(text) < least
        || Long.parseLong(text) > most) {
      throw new YamlMistake(
          value.line(), "write a whole number from %s to %s, in digits".formatted(least, most));
    }
    return Long.parseLong(text);
  }

  private static boolean truth(YamlValue value) throws YamlMistake {
    return switch (text(value).strip().toLowerCase(Locale.ROOT)) {
      case "true", "yes", "on" -> true;
      case "false", "no", "off" -> false;
      default -> throw new YamlMistake(value.line(), "write true or false");
    };
  }
}

package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;

import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Message;
import io.gavel.config.Timings;
import java.time.Duration;
import java.util.List;
import java.util.Locale;

/** Sets the fields of a configuration message from words such as {@code prefer=n1,n2}. */
final class KeyValueFields {
  private KeyValueFields() {}

  static void set(Message.Builder message, List<String> words) {
    for (String word : words) {
      int equals = word.indexOf('=');
      FieldDescriptor field =
          message
              .getDescriptorForType()
              .findFieldByName(word.substring(0, equals).replace('-', '_'));
      if (field == null) {
        throw new IllegalArgumentException("there is no such setting: " + word);
      }
      String value = word.substring(equals + 1);
      if (value.isEmpty()) {
        message.clearField(field);
      } else if (field.isMapField()) {
        Message.Builder entry = message.newBuilderForField(field);
        String[] pair = value.split(":", 2);
        for (int i = 0; i < pair.length; i++) {
          entry.setField(entry.getDescriptorForType().getFields().get(i), pair[i]);
        }
        message.addRepeatedField(field, entry.build());
      } else {
        message.setField(
            field, field.isRepeated() ? List.of(value.split(",")) : parse(field, value));
      }
    }
  }

  /** Such as 3s or 250ms, in nanoseconds. */
  static long time(String text) {
    return text.endsWith("ms")
        ? Long.parseLong(text, 0, text.length() - 2, 10) * MILLI
        : Math.round(Double.parseDouble(text.substring(0, text.length() - 1)) * 1000) * MILLI;
  }

  static <E extends Enum<E>> E constant(Class<E> type, String word) {
    return Enum.valueOf(type, word.toUpperCase(Locale.ROOT).replace('-', '_'));
  }

  static String word(Enum<?> constant) {
    return constant.name().toLowerCase(Locale.ROOT).replace('_', '-');
  }

  private static Object parse(FieldDescriptor field, String value) {
    return switch (field.getJavaType()) {
      case BOOLEAN -> Boolean.valueOf(value);
      case INT -> Integer.valueOf(value);
      case MESSAGE -> Timings.toProto(Duration.ofNanos(time(value)));
      case ENUM ->
          field.getEnumType().getValues().stream()
              .filter(each -> each.getName().endsWith("_" + value.toUpperCase(Locale.ROOT)))
              .findFirst()
              .orElseThrow();
      default -> value;
    };
  }
}

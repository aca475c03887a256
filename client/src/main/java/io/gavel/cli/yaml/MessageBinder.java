package io.gavel.cli.yaml;

import com.google.protobuf.Descriptors.Descriptor;
import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Message;
import io.gavel.cli.yaml.YamlValue.Entry;
import io.gavel.cli.yaml.YamlValue.Items;
import io.gavel.cli.yaml.YamlValue.Keys;
import io.gavel.cli.yaml.YamlValue.Text;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Fills messages from YAML values. It goes on after a mistake, to report several in one run. */
final class MessageBinder {
  private final LineIndex places;

  MessageBinder(LineIndex places) {
    this.places = places;
  }

  void fill(Message.Builder message, YamlValue value, String path) throws YamlMistake {
    Descriptor descriptor = message.getDescriptorForType();
    if (YamlSchema.bareList(descriptor)) {
      field(message, descriptor.getFields().get(0), value, path);
      return;
    }
    Map<String, Entry> entries = entries(value);
    Map<String, FieldDescriptor> keys = YamlSchema.commonKeys(descriptor);
    Message.Builder typed = message;
    FieldDescriptor type = type(descriptor, value.line(), entries);
    if (type != null) {
      keys.putAll(YamlSchema.typeKeys(type));
      typed =
          type.getType() == FieldDescriptor.Type.MESSAGE
              ? message.newBuilderForField(type)
              : message;
    }
    for (Map.Entry<String, Entry> entry : entries.entrySet()) {
      String key = entry.getKey();
      String at = path.isEmpty() ? key : path + "." + key;
      FieldDescriptor field = keys.get(key);
      int line = entry.getValue().line();
      places.note(at, line);
      try {
        if (field != null) {
          boolean common = field.getContainingType().equals(descriptor);
          field(common ? message : typed, field, entry.getValue().value(), at);
        } else if (!key.equals(YamlSchema.TYPE)
            || type == null
            || YamlSchema.typedByKey(descriptor)) {
          places.refuse(path, new YamlMistake(line, unknownKey(key, keys)));
        }
      } catch (YamlMistake mistake) {
        places.refuse(at, mistake);
      }
    }
    if (type != null && type.getType() == FieldDescriptor.Type.MESSAGE) {
      message.setField(type, typed.build());
    } else if (type != null && !message.hasField(type)) {
      message.setField(type, "");
    }
  }

  private static @Nullable FieldDescriptor type(
      Descriptor message, int line, Map<String, Entry> entries) throws YamlMistake {
    Map<String, FieldDescriptor> types = new LinkedHashMap<>();
    YamlSchema.types(message).forEach(type -> types.put(YamlSchema.key(type), type));
    if (types.isEmpty()) {
      return null;
    }
    String choices = String.join(", ", types.keySet());
    if (YamlSchema.typedByKey(message)) {
      List<String> given = types.keySet().stream().filter(entries::containsKey).toList();
      if (given.size() != 1) {
        throw new YamlMistake(
            line, "give exactly one of " + choices + "; each part begins with a -");
      }
      return types.get(given.get(0));
    }
    Entry given = entries.get(YamlSchema.TYPE);
    if (given == null) {
      throw new YamlMistake(line, "the key type is missing; choose from " + choices);
    }
    return YamlScalars.choose(given.value(), types);
  }

  private static String unknownKey(String key, Map<String, FieldDescriptor> keys) {
    if (key.matches("[^\\s:=]*[\\s:=].*")) {
      // What follows may be a value, and so a secret.
      return "a key is followed by a colon and a space; write %s: VALUE"
          .formatted(key.replaceFirst("[\\s:=].*", ""));
    }
    if (keys.containsKey(key + "-file")) {
      return "unknown key %s; put the secret in a file on the nodes, and name that in %s-file"
          .formatted(key, key);
    }
    return "unknown key "
        + key
        + ForeignKeys.advice(key)
            .map(advice -> "; " + advice)
            .orElseGet(() -> YamlScalars.remedy(key, keys.keySet()));
  }

  private void field(Message.Builder message, FieldDescriptor field, YamlValue value, String path)
      throws YamlMistake {
    if (!field.isRepeated()) {
      if (value.absent() && field.getType() == FieldDescriptor.Type.STRING) {
        throw new YamlMistake(value.line(), "this has no value; give one, or remove the key");
      }
      message.setField(field, single(message, field, value, path));
    } else if (value.absent()) {
      message.clearField(field);
    } else if (field.isMapField()) {
      map(message, field, value, path);
    } else if (field.equals(YamlSchema.FENCE)) {
      fence(message, value, path);
    } else if (field.getType() == FieldDescriptor.Type.STRING) {
      for (YamlValue item : YamlScalars.list(field, value)) {
        message.addRepeatedField(field, YamlScalars.text(item));
      }
    } else if (value instanceof Items items) {
      list(message, field, items.items(), path);
    } else if (value instanceof Keys keys && YamlSchema.named(field) && !looksLikeOneEntry(keys)) {
      list(message, field, withNames(keys), path);
    } else {
      throw new YamlMistake(value.line(), "expected a list; begin each entry with \"- \"");
    }
  }

  private Object single(Message.Builder parent, FieldDescriptor field, YamlValue value, String path)
      throws YamlMistake {
    if (field.getType() != FieldDescriptor.Type.MESSAGE || YamlSchema.duration(field)) {
      return YamlScalars.read(field, value);
    }
    Message.Builder child = parent.newBuilderForField(field);
    fill(child, value, path);
    return child.build();
  }

  private void list(
      Message.Builder message, FieldDescriptor field, List<YamlValue> items, String path) {
    for (int i = 0; i < items.size(); i++) {
      YamlValue item = items.get(i);
      String at = path + "." + (YamlSchema.named(field) ? nameOr(item, i + 1) : i + 1);
      places.note(at, item.line());
      try {
        message.addRepeatedField(field, single(message, field, item, at));
      } catch (YamlMistake mistake) {
        places.refuse(at, mistake);
      }
    }
  }

  private void map(Message.Builder message, FieldDescriptor field, YamlValue value, String path)
      throws YamlMistake {
    List<FieldDescriptor> pair = field.getMessageType().getFields();
    for (Map.Entry<String, Entry> entry : entries(value).entrySet()) {
      if (entry.getValue().value().absent() && entry.getKey().matches(".*[:=].*")) {
        throw new YamlMistake(
            entry.getValue().line(), "write NAME: VALUE, with a space after the colon");
      }
      String at = path + "." + entry.getKey();
      places.note(at, entry.getValue().line());
      Message.Builder built =
          message.newBuilderForField(field).setField(pair.get(0), entry.getKey());
      try {
        built.setField(pair.get(1), single(built, pair.get(1), entry.getValue().value(), at));
        message.addRepeatedField(field, built.build());
      } catch (YamlMistake mistake) {
        places.refuse(at, mistake);
      }
    }
  }

  private void fence(Message.Builder node, YamlValue value, String path) throws YamlMistake {
    if (value instanceof Text text && text.text().equalsIgnoreCase(YamlSchema.MANUAL)) {
      node.setField(YamlSchema.MANUAL_FENCE, true);
      return;
    }
    List<YamlValue> levels = value instanceof Items items ? items.items() : List.of(value);
    if (levels.size() > 1 && levels.stream().allMatch(Text.class::isInstance)) {
      throw new YamlMistake(
          value.line(),
          "this could mean two things; write [[a, b]] if all must succeed,"
              + " or [[a], [b]] to try them in turn");
    }
    list(node, YamlSchema.FENCE, levels, path);
  }

  private static Map<String, Entry> entries(YamlValue value) throws YamlMistake {
    if (value instanceof Keys keys) {
      return keys.entries();
    } else if (value.absent()) {
      return Map.of();
    }
    throw new YamlMistake(
        value.line(),
        value instanceof Items
            ? "expected KEY: VALUE pairs, not a list; remove the - or [ ]"
            : "expected KEY: VALUE pairs, each with a colon and a space");
  }

  private static boolean looksLikeOneEntry(Keys keys) {
    Entry name = keys.entries().get(YamlSchema.NAME);
    return name != null && name.value() instanceof Text;
  }

  /** Turns {@code db: {...}} into {@code {name: db, ...}}. */
  private static List<YamlValue> withNames(Keys named) throws YamlMistake {
    List<YamlValue> items = new ArrayList<>();
    for (Map.Entry<String, Entry> entry : named.entries().entrySet()) {
      int line = entry.getValue().line();
      Map<String, Entry> keys = new LinkedHashMap<>(entries(entry.getValue().value()));
      Entry own = keys.put(YamlSchema.NAME, new Entry(line, new Text(line, entry.getKey(), false)));
      if (own != null) {
        throw new YamlMistake(
            own.line(), "the key " + entry.getKey() + " is the name; remove this one");
      }
      items.add(new Keys(line, keys));
    }
    return items;
  }

  private static String nameOr(YamlValue item, int position) {
    Entry name = item instanceof Keys keys ? keys.entries().get(YamlSchema.NAME) : null;
    return name != null && name.value() instanceof Text text && !text.text().isEmpty()
        ? text.text()
        : Integer.toString(position);
  }
}

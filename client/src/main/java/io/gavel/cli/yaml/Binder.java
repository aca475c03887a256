package io.gavel.cli.yaml;

import com.google.protobuf.Descriptors.Descriptor;
import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Message;
import io.gavel.cli.yaml.Value.Entry;
import io.gavel.cli.yaml.Value.Items;
import io.gavel.cli.yaml.Value.Keys;
import io.gavel.cli.yaml.Value.Text;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Fills messages from YAML values. It goes on after a mistake, to report several in one run. */
final class Binder {
  private final Places places;

  Binder(Places places) {
    this.places = places;
  }

  void fill(Message.Builder message, Value value, String path) throws Mistake {
    Descriptor descriptor = message.getDescriptorForType();
    if (Schema.bareList(descriptor)) {
      field(message, descriptor.getFields().get(0), value, path);
      return;
    }
    Map<String, Entry> entries = entries(value);
    Map<String, FieldDescriptor> keys = Schema.commonKeys(descriptor);
    Message.Builder typed = message;
    FieldDescriptor type = type(descriptor, value.line(), entries);
    if (type != null) {
      keys.putAll(Schema.typeKeys(type));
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
        } else if (!key.equals(Schema.TYPE) || type == null || Schema.typedByKey(descriptor)) {
          places.refuse(path, new Mistake(line, unknownKey(key, keys)));
        }
      } catch (Mistake mistake) {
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
      Descriptor message, int line, Map<String, Entry> entries) throws Mistake {
    Map<String, FieldDescriptor> types = new LinkedHashMap<>();
    Schema.types(message).forEach(type -> types.put(Schema.key(type), type));
    if (types.isEmpty()) {
      return null;
    }
    String choices = String.join(", ", types.keySet());
    if (Schema.typedByKey(message)) {
      List<String> given = types.keySet().stream().filter(entries::containsKey).toList();
      if (given.size() != 1) {
        throw new Mistake(line, "give exactly one of " + choices + "; each part begins with a -");
      }
      return types.get(given.get(0));
    }
    Entry given = entries.get(Schema.TYPE);
    if (given == null) {
      throw new Mistake(line, "the key type is missing; choose from " + choices);
    }
    return Scalars.choose(given.value(), types);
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
    return "unknown key " + key + Scalars.remedy(key, keys.keySet());
  }

  private void field(Message.Builder message, FieldDescriptor field, Value value, String path)
      throws Mistake {
    if (!field.isRepeated()) {
      if (value.absent() && field.getType() == FieldDescriptor.Type.STRING) {
        throw new Mistake(value.line(), "this has no value; give one, or remove the key");
      }
      message.setField(field, single(message, field, value, path));
    } else if (value.absent()) {
      message.clearField(field);
    } else if (field.isMapField()) {
      map(message, field, value, path);
    } else if (field.equals(Schema.FENCE)) {
      fence(message, value, path);
    } else if (field.getType() == FieldDescriptor.Type.STRING) {
      for (Value item : Scalars.list(field, value)) {
        message.addRepeatedField(field, Scalars.text(item));
      }
    } else if (value instanceof Items items) {
      list(message, field, items.items(), path);
    } else if (value instanceof Keys keys && Schema.named(field) && !looksLikeOneEntry(keys)) {
      list(message, field, withNames(keys), path);
    } else {
      throw new Mistake(value.line(), "expected a list; begin each entry with \"- \"");
    }
  }

  private Object single(Message.Builder parent, FieldDescriptor field, Value value, String path)
      throws Mistake {
    if (field.getType() != FieldDescriptor.Type.MESSAGE || Schema.duration(field)) {
      return Scalars.read(field, value);
    }
    Message.Builder child = parent.newBuilderForField(field);
    fill(child, value, path);
    return child.build();
  }

  private void list(
      Message.Builder message, FieldDescriptor field, List<Value> items, String path) {
    for (int i = 0; i < items.size(); i++) {
      Value item = items.get(i);
      String at = path + "." + (Schema.named(field) ? nameOr(item, i + 1) : i + 1);
      places.note(at, item.line());
      try {
        message.addRepeatedField(field, single(message, field, item, at));
      } catch (Mistake mistake) {
        places.refuse(at, mistake);
      }
    }
  }

  private void map(Message.Builder message, FieldDescriptor field, Value value, String path)
      throws Mistake {
    List<FieldDescriptor> pair = field.getMessageType().getFields();
    for (Map.Entry<String, Entry> entry : entries(value).entrySet()) {
      if (entry.getValue().value().absent() && entry.getKey().matches(".*[:=].*")) {
        throw new Mistake(
            entry.getValue().line(), "write NAME: VALUE, with a space after the colon");
      }
      String at = path + "." + entry.getKey();
      places.note(at, entry.getValue().line());
      Message.Builder built =
          message.newBuilderForField(field).setField(pair.get(0), entry.getKey());
      try {
        built.setField(pair.get(1), single(built, pair.get(1), entry.getValue().value(), at));
        message.addRepeatedField(field, built.build());
      } catch (Mistake mistake) {
        places.refuse(at, mistake);
      }
    }
  }

  private void fence(Message.Builder node, Value value, String path) throws Mistake {
    if (value instanceof Text text && text.text().equalsIgnoreCase(Schema.MANUAL)) {
      node.setField(Schema.MANUAL_FENCE, true);
      return;
    }
    List<Value> levels = value instanceof Items items ? items.items() : List.of(value);
    if (levels.size() > 1 && levels.stream().allMatch(Text.class::isInstance)) {
      throw new Mistake(
          value.line(),
          "this could mean two things; write [[a, b]] if all must succeed,"
              + " or [[a], [b]] to try them in turn");
    }
    list(node, Schema.FENCE, levels, path);
  }

  private static Map<String, Entry> entries(Value value) throws Mistake {
    if (value instanceof Keys keys) {
      return keys.entries();
    } else if (value.absent()) {
      return Map.of();
    }
    throw new Mistake(
        value.line(),
        value instanceof Items
            ? "expected KEY: VALUE pairs, not a list; remove the - or [ ]"
            : "expected KEY: VALUE pairs, each with a colon and a space");
  }

  private static boolean looksLikeOneEntry(Keys keys) {
    Entry name = keys.entries().get(Schema.NAME);
    return name != null && name.value() instanceof Text;
  }

  /** Turns {@code db: {...}} into {@code {name: db, ...}}. */
  private static List<Value> withNames(Keys named) throws Mistake {
    List<Value> items = new ArrayList<>();
    for (Map.Entry<String, Entry> entry : named.entries().entrySet()) {
      int line = entry.getValue().line();
      Map<String, Entry> keys = new LinkedHashMap<>(entries(entry.getValue().value()));
      Entry own = keys.put(Schema.NAME, new Entry(line, new Text(line, entry.getKey(), false)));
      if (own != null) {
        throw new Mistake(
            own.line(), "the key " + entry.getKey() + " is the name; remove this one");
      }
      items.add(new Keys(line, keys));
    }
    return items;
  }

  private static String nameOr(Value item, int position) {
    Entry name = item instanceof Keys keys ? keys.entries().get(Schema.NAME) : null;
    return name != null && name.value() instanceof Text text && !text.text().isEmpty()
        ? text.text()
        : Integer.toString(position);
  }
}

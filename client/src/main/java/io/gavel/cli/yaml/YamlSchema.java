package io.gavel.cli.yaml;

import com.google.protobuf.Descriptors.Descriptor;
import com.google.protobuf.Descriptors.EnumValueDescriptor;
import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Message;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.DiskPaths;
import io.gavel.v1.FenceLevel;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import io.gavel.v1.RoleCommands;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;

/**
 * How the messages of {@code config.proto} are spelled in YAML. A field is the key of its name, and
 * the exceptions are all here.
 */
final class YamlSchema {
  static final String NAME = "name";
  static final String TYPE = "type";
  static final String REVISION = "config-revision";
  static final String MANUAL = "manual";

  /** Written {@code fence: manual}, so it has no key of its own. */
  static final FieldDescriptor MANUAL_FENCE =
      NodeConfig.getDescriptor().findFieldByNumber(NodeConfig.MANUAL_FENCE_FIELD_NUMBER);

  static final FieldDescriptor FENCE =
      NodeConfig.getDescriptor().findFieldByNumber(NodeConfig.FENCE_FIELD_NUMBER);

  /** Text that is {@code all} or a number. */
  static final FieldDescriptor INSTANCES =
      ResourceConfig.getDescriptor().findFieldByNumber(ResourceConfig.INSTANCES_FIELD_NUMBER);

  private YamlSchema() {}

  static String key(FieldDescriptor field) {
    return field.getName().replace('_', '-');
  }

  /** A choice's name in lower case, without the prefix that all its enum's names share. */
  static String word(EnumValueDescriptor choice) {
    int prefix = choice.getType().getValues().get(0).getName().length() - "UNSPECIFIED".length();
    return choice.getName().substring(prefix).toLowerCase(Locale.ROOT).replace('_', '-');
  }

  /** The keys that a message has whatever its type. */
  static Map<String, FieldDescriptor> commonKeys(Descriptor message) {
    Map<String, FieldDescriptor> keys = new LinkedHashMap<>();
    for (FieldDescriptor field : message.getFields()) {
      if (field.getRealContainingOneof() == null && !field.equals(MANUAL_FENCE)) {
        keys.put(key(field), field);
      }
    }
    return keys;
  }

  /** The types that a device, sink, pulse or part can have. Empty for other messages. */
  static List<FieldDescriptor> types(Descriptor message) {
    return message.getRealOneofs().stream().flatMap(oneof -> oneof.getFields().stream()).toList();
  }

  /** Whether the type is told by a key, as in {@code ocf: AGENT}, and not by {@code type:}. */
  static boolean typedByKey(Descriptor message) {
    return message.equals(PartConfig.getDescriptor());
  }

  /** The keys that a type adds beside the common ones. */
  static Map<String, FieldDescriptor> typeKeys(FieldDescriptor type) {
    if (type.getType() != FieldDescriptor.Type.MESSAGE) {
      return Map.of("to", type);
    }
    Map<String, FieldDescriptor> keys = new LinkedHashMap<>();
    for (FieldDescriptor field : type.getMessageType().getFields()) {
      keys.put(
          keys.isEmpty() && typedByKey(type.getContainingType()) ? key(type) : key(field), field);
    }
    return keys;
  }

  /** Whether the field is a top-level list, whose entries have names. */
  static boolean named(FieldDescriptor field) {
    return field.isRepeated() && field.getContainingType().equals(ClusterConfig.getDescriptor());
  }

  static String nameOf(Message entry) {
    return (String) entry.getField(entry.getDescriptorForType().findFieldByName(NAME));
  }

  /** Whether the message is written as the list that is its only field. */
  static boolean bareList(Descriptor message) {
    return message.equals(FenceLevel.getDescriptor()) || message.equals(DiskPaths.getDescriptor());
  }

  /** Whether the list is a program and its arguments. */
  static boolean command(FieldDescriptor field) {
    return field.getName().equals("command")
        || field.getContainingType().equals(RoleCommands.getDescriptor());
  }

  static boolean duration(FieldDescriptor field) {
    return field.getType() == FieldDescriptor.Type.MESSAGE
        && field.getMessageType().equals(com.google.protobuf.Duration.getDescriptor());
  }
}

package io.gavel.cli.yaml;

import com.google.protobuf.Descriptors.Descriptor;
import com.google.protobuf.Descriptors.EnumValueDescriptor;
import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.MapEntry;
import com.google.protobuf.Message;
import io.gavel.config.Durations;
import io.gavel.config.Timings;
import io.gavel.v1.ClusterConfig;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Pattern;
import org.snakeyaml.engine.v2.api.DumpSettings;
import org.snakeyaml.engine.v2.api.lowlevel.Present;
import org.snakeyaml.engine.v2.api.lowlevel.Serialize;
import org.snakeyaml.engine.v2.common.FlowStyle;
import org.snakeyaml.engine.v2.common.ScalarStyle;
import org.snakeyaml.engine.v2.nodes.MappingNode;
import org.snakeyaml.engine.v2.nodes.Node;
import org.snakeyaml.engine.v2.nodes.NodeTuple;
import org.snakeyaml.engine.v2.nodes.ScalarNode;
import org.snakeyaml.engine.v2.nodes.SequenceNode;
import org.snakeyaml.engine.v2.nodes.Tag;

/** Writes a configuration so that {@link ConfigFile} reads the same one back. */
public final class ConfigWriter {
  private static final DumpSettings SETTINGS =
      DumpSettings.builder()
          .setIndicatorIndent(2)
          .setIndentWithIndicator(true)
          .setSplitLines(false)
          .build();

  // Text that this or another YAML tool would take for something else, or that is not plain ASCII.
  private static final Pattern NEEDS_QUOTES =
      Pattern.compile(
          "(?is)|~|null|true|false|yes|no|on|off|y|n|<<|[-+]?\\.?\\d[\\d_:]*\\.?\\d*(e[-+]?\\d+)?"
              + "|0[xob]\\w+|[-+]?\\.(inf|nan)|.*[^ -~].*");

  private ConfigWriter() {}

  public static String write(ClusterConfig config) {
    return present(mapping(keys(config)));
  }

  /** With the revision, so that {@code apply} can tell if the cluster has changed since. */
  public static String write(ClusterConfig config, long revision) {
    return YamlSchema.REVISION + ": " + revision + "\n" + write(config);
  }

  /** One entry of a section, without its name, or one section that has no entries. */
  static List<String> lines(Object entry, boolean named) {
    if (!(entry instanceof Message message)) {
      return List.of(entry.toString());
    }
    Map<String, Node> keys = keys(message);
    if (named) {
      keys.remove(YamlSchema.NAME);
    }
    return keys.isEmpty() ? List.of() : present(mapping(keys)).lines().toList();
  }

  private static String present(Node root) {
    return new Present(SETTINGS)
        .emitToString(new Serialize(SETTINGS).serializeOne(root).iterator());
  }

  private static Map<String, Node> keys(Message message) {
    Descriptor descriptor = message.getDescriptorForType();
    Map<String, Node> keys = new LinkedHashMap<>();
    for (FieldDescriptor type : YamlSchema.types(descriptor)) {
      if (message.hasField(type)) {
        if (!YamlSchema.typedByKey(descriptor)) {
          keys.put(YamlSchema.TYPE, text(YamlSchema.key(type)));
        }
        Message holder = message.getField(type) instanceof Message typed ? typed : message;
        put(keys, holder, YamlSchema.typeKeys(type));
      }
    }
    put(keys, message, YamlSchema.commonKeys(descriptor));
    return keys;
  }

  private static void put(
      Map<String, Node> keys, Message from, Map<String, FieldDescriptor> fields) {
    Map<FieldDescriptor, Object> set = from.getAllFields();
    fields.forEach(
        (key, field) -> {
          Object value = set.get(field);
          if (value instanceof List<?> entries) {
            keys.put(key, repeated(field, entries));
          } else if (field.equals(YamlSchema.INSTANCES)
              && value instanceof String count
              && count.matches("[1-9][0-9]*")) {
            keys.put(key, new ScalarNode(Tag.INT, count, ScalarStyle.PLAIN));
          } else if (value != null) {
            keys.put(key, single(value));
          } else if (field.equals(YamlSchema.FENCE) && set.containsKey(YamlSchema.MANUAL_FENCE)) {
            keys.put(key, text(YamlSchema.MANUAL));
          }
        });
  }

  private static Node repeated(FieldDescriptor field, List<?> entries) {
    if (field.isMapField()) {
      Map<String, Node> sorted = new TreeMap<>();
      for (Object entry : entries) {
        MapEntry<?, ?> pair = (MapEntry<?, ?>) entry;
        sorted.put(pair.getKey().toString(), single(pair.getValue()));
      }
      return mapping(sorted);
    }
    if (YamlSchema.named(field) && field.getNumber() != ClusterConfig.NODES_FIELD_NUMBER) {
      Map<String, Node> named = new LinkedHashMap<>();
      for (Object entry : entries) {
        Map<String, Node> keys = keys((Message) entry);
        keys.remove(YamlSchema.NAME);
        named.put(YamlSchema.nameOf((Message) entry), mapping(keys));
      }
      return mapping(named);
    }
    List<Node> items = entries.stream().map(ConfigWriter::single).toList();
    boolean block = items.stream().anyMatch(MappingNode.class::isInstance);
    return new SequenceNode(Tag.SEQ, items, block ? FlowStyle.BLOCK : FlowStyle.FLOW);
  }

  private static Node single(Object value) {
    if (value instanceof com.google.protobuf.Duration duration) {
      return text(Durations.format(Timings.toJava(duration)));
    } else if (value instanceof Message message) {
      Descriptor descriptor = message.getDescriptorForType();
      FieldDescriptor first = descriptor.getFields().get(0);
      return YamlSchema.bareList(descriptor)
          ? repeated(first, (List<?>) message.getField(first))
          : mapping(keys(message));
    } else if (value instanceof EnumValueDescriptor choice) {
      return text(choice.getIndex() < 0 ? choice.getName() : YamlSchema.word(choice));
    } else if (value instanceof String text) {
      return text(text);
    }
    return new ScalarNode(
        value instanceof Boolean ? Tag.BOOL : Tag.INT, value.toString(), ScalarStyle.PLAIN);
  }

  private static Node text(String text) {
    boolean quoted = NEEDS_QUOTES.matcher(text).matches();
    return new ScalarNode(Tag.STR, text, quoted ? ScalarStyle.DOUBLE_QUOTED : ScalarStyle.PLAIN);
  }

  private static Node mapping(Map<String, Node> keys) {
    List<NodeTuple> pairs = new ArrayList<>();
    keys.forEach((key, value) -> pairs.add(new NodeTuple(text(key), value)));
    return new MappingNode(Tag.MAP, pairs, FlowStyle.BLOCK);
  }
}

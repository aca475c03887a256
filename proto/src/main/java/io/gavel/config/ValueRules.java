package io.gavel.config;

import com.google.protobuf.Descriptors.EnumValueDescriptor;
import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.MapEntry;
import com.google.protobuf.Message;
import io.gavel.v1.ClusterConfig;
import java.util.List;
import java.util.Set;

/** What holds for every value of a type, wherever it stands, and the limits on size. */
final class ValueRules {
  private static final Set<String> MAY_BE_ZERO =
      Set.of("startup_timeout", "failure_expiry", "grace_period", "reset_interval");
  private static final String TOO_NEW = "this release does not know this setting; upgrade first";

  private final ProblemReport report;

  private ValueRules(ProblemReport report) {
    this.report = report;
  }

  static void check(ClusterConfig config, ProblemReport report) {
    report.atMost("", config.getSerializedSize(), Limits.CONFIG_BYTES, "bytes of configuration");
    if (report.problems().isEmpty()) {
      new ValueRules(report).message("", config);
    }
  }

  private void message(String path, Message message) {
    report.require(message.getUnknownFields().isEmpty(), path, TOO_NEW);
    message.getAllFields().forEach((field, value) -> field(path, field, value));
  }

  private void field(String parent, FieldDescriptor field, Object value) {
    String key = field.getName().replace('_', '-');
    String path = parent.isEmpty() ? key : parent + "." + key;
    if (value instanceof List<?> entries) {
      int limit = limit(parent.isEmpty(), field.getName());
      report.atMost(path, entries.size(), limit, "entries");
      for (int i = 0; i < Math.min(entries.size(), limit); i++) {
        Object entry = entries.get(i);
        if (entry instanceof MapEntry<?, ?> pair) {
          value(path, field, pair.getKey());
          value(path + "." + pair.getKey(), field, pair.getValue());
        } else {
          value(path + "." + label(parent.isEmpty(), entry, i), field, entry);
        }
      }
    } else {
      // In a file, a type's settings stand beside the others.
      value(field.getRealContainingOneof() == null ? path : parent, field, value);
    }
  }

  private static String label(boolean topLevel, Object entry, int index) {
    if (topLevel && entry instanceof Message named) {
      String name = (String) named.getField(named.getDescriptorForType().findFieldByName("name"));
      if (!name.isEmpty()) {
        return name;
      }
    }
    return Integer.toString(index + 1);
  }

  private static int limit(boolean topLevel, String field) {
    return switch (field) {
      case "nodes" -> topLevel ? Limits.NODES : Limits.ENTRIES;
      case "resources" -> Limits.RESOURCES;
      case "parts" -> Limits.PARTS;
      case "fence_devices" -> Limits.FENCE_DEVICES;
      case "fence" -> Limits.FENCE_LEVELS;
      case "networks" -> Limits.NETWORKS;
      case "files" -> Limits.FILE_SETS;
      case "sinks" -> Limits.SINKS;
      case "pulses" -> Limits.PULSES;
      default -> Limits.ENTRIES;
    };
  }

  private void value(String path, FieldDescriptor field, Object value) {
    if (value instanceof String text) {
      report.atMost(path, text.length(), Limits.VALUE_CHARS, "characters");
      report.require(text.indexOf('\0') < 0, path, "this holds a NUL character; remove it");
      report.require(
          text.length() > Limits.VALUE_CHARS || !InlineSecrets.inUrl(text),
          path,
          "this URL holds a password; "
              + InlineSecrets.WHY
              + ", so keep it in a file on the nodes");
    } else if (value instanceof com.google.protobuf.Duration duration) {
      duration(path, duration, MAY_BE_ZERO.contains(field.getName()));
    } else if (value instanceof Message nested) {
      message(path, nested);
    } else if (value instanceof EnumValueDescriptor choice) {
      report.require(choice.getIndex() >= 0, path, TOO_NEW);
    } else if (value instanceof Integer number && field.getType() == FieldDescriptor.Type.UINT32) {
      report.require(number >= 0, path, "this is too large; the limit is " + Integer.MAX_VALUE);
    }
  }

  private void duration(String path, com.google.protobuf.Duration value, boolean mayBeZero) {
    if (value.getSeconds() < 0 || value.getNanos() < 0) {
      report.add(path, "a duration cannot be negative");
    } else if (value.getSeconds() > Limits.DURATION.toSeconds()) {
      report.add(path, "this is longer than the limit of " + Durations.format(Limits.DURATION));
    } else if (value.getNanos() % 1_000_000 != 0 || value.getNanos() >= 1_000_000_000) {
      report.add(path, "write a whole number of milliseconds");
    } else if (!mayBeZero && Timings.toJava(value).isZero()) {
      report.add(path, "this cannot be zero; leave it out for the default");
    }
  }
}

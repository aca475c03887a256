package io.gavel.server.core.state;

import com.google.protobuf.Descriptors.EnumValueDescriptor;
import com.google.protobuf.Descriptors.GenericDescriptor;
import com.google.protobuf.Message;
import com.google.protobuf.ProtocolMessageEnum;
import io.gavel.config.Plugs;
import io.gavel.internal.AddNode;
import io.gavel.internal.AdmitNode;
import io.gavel.internal.ChangeConfig;
import io.gavel.internal.EndFence;
import io.gavel.internal.Entry;
import io.gavel.internal.GrantResource;
import io.gavel.internal.LogRecord;
import io.gavel.internal.MarkHarmless;
import io.gavel.internal.Member;
import io.gavel.internal.MoveResource;
import io.gavel.internal.NoteDevice;
import io.gavel.internal.Progress;
import io.gavel.internal.RecallResource;
import io.gavel.internal.ReportNode;
import io.gavel.internal.ReportResource;
import io.gavel.internal.Snapshot;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceAgentConfig;
import io.gavel.v1.IpmiConfig;
import io.gavel.v1.OcfPart;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Which format first knew each stored field and value. A daemon stops at an entry of a format that
 * it does not know, so none is proposed until every node has reported that format.
 */
public final class Formats {
  /** Something that came after format 1, with its name in an operator's words. */
  private record Feature(int format, String name) {}

  private static final Map<GenericDescriptor, Feature> FEATURES =
      Map.ofEntries(
          field(2, FenceAgentConfig.getDefaultInstance(), "kind", "`kind`"),
          field(2, AdmitNode.getDefaultInstance(), "unfences", "a fabric"),
          field(2, EndFence.getDefaultInstance(), "abandons", "a fabric"),
          field(2, ReportNode.getDefaultInstance(), "opener", "a fabric"),
          field(2, OcfPart.getDefaultInstance(), "instance_name", "`instance-name`"),
          field(2, OcfPart.getDefaultInstance(), "undeclared_params", "`undeclared-params`"),
          field(2, ChangeConfig.getDefaultInstance(), "in_place", "a change of parts in place"),
          field(2, ChangeConfig.getDefaultInstance(), "reloadable", "a reload"),
          field(2, LogRecord.getDefaultInstance(), "accept_parts", "a change of parts in place"),
          field(2, FenceAgentConfig.getDefaultInstance(), "plugs", "`plugs`"),
          field(2, AddNode.getDefaultInstance(), "plugs", "`plugs`"),
          field(2, NoteDevice.getDefaultInstance(), "node", "the health of a plug"),
          field(2, IpmiConfig.getDefaultInstance(), "privilege", "`privilege`"),
          field(2, IpmiConfig.getDefaultInstance(), "kg_file", "`kg-file`"),
          field(2, IpmiConfig.getDefaultInstance(), "target_address", "`target-address`"),
          field(2, IpmiConfig.getDefaultInstance(), "target_channel", "`target-channel`"),
          field(2, IpmiConfig.getDefaultInstance(), "transit_address", "`transit-address`"),
          field(2, IpmiConfig.getDefaultInstance(), "transit_channel", "`transit-channel`"),
          field(2, LogRecord.getDefaultInstance(), "request_power_on", "`node power on`"),
          field(2, LogRecord.getDefaultInstance(), "note_power_on", "`node power on`"),
          field(2, Member.getDefaultInstance(), "power_on", "`node power on`"),
          field(2, ResourceConfig.getDefaultInstance(), "instances", "`instances`"),
          field(2, ResourceConfig.getDefaultInstance(), "promote", "`promote`"),
          field(2, ResourceConfig.getDefaultInstance(), "one_at_a_time", "`one-at-a-time`"),
          field(2, ResourceConfig.getDefaultInstance(), "notify", "`notify`"),
          field(2, ResourceConfig.getDefaultInstance(), "require", "`require`"),
          field(
              2, ResourceConfig.getDefaultInstance(), "require_to_promote", "`require-to-promote`"),
          field(2, ResourceConfig.getDefaultInstance(), "prefer_highest", "`prefer-highest`"),
          field(2, ResourceConfig.getDefaultInstance(), "follows", "`follows`"),
          field(2, ResourceConfig.getDefaultInstance(), "stays_for_demote", "`stays-for-demote`"),
          field(2, ResourceConfig.getDefaultInstance(), "prefer_with", "`prefer-with`"),
          field(2, ResourceConfig.getDefaultInstance(), "prefer_apart_from", "`prefer-apart-from`"),
          field(2, ResourceConfig.getDefaultInstance(), "prefer_after", "`prefer-after`"),
          field(2, ResourceConfig.getDefaultInstance(), "restart_with", "`restart-with`"),
          field(2, ResourceConfig.getDefaultInstance(), "on_failure", "`on-failure`"),
          field(2, ResourceConfig.getDefaultInstance(), "migrate", "`migrate`"),
          field(2, PartConfig.getDefaultInstance(), "lsb", "`lsb`"),
          field(2, PartConfig.getDefaultInstance(), "roles", "`roles`"),
          field(2, PartConfig.getDefaultInstance(), "deep_monitor", "`deep-monitor`"),
          field(2, PartConfig.getDefaultInstance(), "promote_timeout", "`promote-timeout`"),
          field(2, PartConfig.getDefaultInstance(), "migrate_timeout", "`migrate-timeout`"),
          field(2, LogRecord.getDefaultInstance(), "begin_plan", "`instances`"),
          field(2, LogRecord.getDefaultInstance(), "advance_plan", "`instances`"),
          field(2, GrantResource.getDefaultInstance(), "kind", "`instances`"),
          field(2, ReportResource.getDefaultInstance(), "news", "`instances`"),
          field(2, ReportNode.getDefaultInstance(), "held_out", "`instances`"),
          field(2, RecallResource.getDefaultInstance(), "restart", "`restart-with`"),
          field(2, LogRecord.getDefaultInstance(), "set_attribute", "an attribute"),
          field(2, LogRecord.getDefaultInstance(), "settle_attribute", "an attribute"),
          field(2, Snapshot.getDefaultInstance(), "attributes", "an attribute"),
          field(2, LogRecord.getDefaultInstance(), "mark_failed", "a failure that an agent marks"),
          field(2, LogRecord.getDefaultInstance(), "set_unmanaged", "`resource unmanage`"),
          field(2, RecallResource.getDefaultInstance(), "migrate_to", "`migrate`"),
          field(2, MoveResource.getDefaultInstance(), "live", "`migrate`"),
          field(2, AdmitNode.getDefaultInstance(), "promoted", "`promote`"),
          value(2, Progress.PROGRESS_BROKEN, "`instances`"),
          value(2, Progress.PROGRESS_BLOCKED, "`on-failure`"),
          value(2, Progress.PROGRESS_MIGRATED, "`migrate`"),
          alarm(2, AlarmKind.ALARM_KIND_INSTANCE_DOWN),
          alarm(2, AlarmKind.ALARM_KIND_POWER_ON_FAILED),
          alarm(2, AlarmKind.ALARM_KIND_DISK_FILLING),
          alarm(2, AlarmKind.ALARM_KIND_DESCRIPTORS_LOW),
          alarm(2, AlarmKind.ALARM_KIND_NODE_STALLED),
          field(2, LogRecord.getDefaultInstance(), "set_cluster_stopped", "`gavel cluster`"),
          field(2, MarkHarmless.getDefaultInstance(), "at_rest", "`gavel cluster`"),
          alarm(2, AlarmKind.ALARM_KIND_RESOURCE_UNKNOWN),
          alarm(2, AlarmKind.ALARM_KIND_RESOURCE_DEGRADED));

  /** It needs no new key, since a node's plug is its name by default. */
  private static final Feature SHARED_AGENT = new Feature(2, "a fence agent for several nodes");

  private Formats() {}

  /** The lowest format that knows everything in the message. */
  public static int of(Message message) {
    Feature newest = newest(message);
    return newest == null ? 1 : newest.format();
  }

  /** Whether every node knows everything in the message. */
  public static boolean writable(ReplicatedState state, Message message) {
    return of(message) <= state.writableFormat();
  }

  /** The entry, marked with the format that its records need. */
  public static Entry stamped(Entry entry) {
    int format = Math.max(entry.getFormat(), of(entry));
    return format == entry.getFormat() ? entry : entry.toBuilder().setFormat(format).build();
  }

  /** Why the message cannot be written yet, if that is so. */
  public static Optional<String> obstacle(ReplicatedState state, Message message) {
    Feature newest = newest(message);
    if (newest == null || !state.founded() || newest.format() <= state.writableFormat()) {
      return Optional.empty();
    }
    List<String> behind =
        state.members().values().stream()
            .filter(Members::statedFormat)
            .filter(member -> member.getAdmission().getFormat() < newest.format())
            .map(Member::getName)
            .toList();
    return Optional.of(
        behind.isEmpty()
            ? newest.name() + " needs the nodes to have reported their release; try again"
            : "%s needs format %d, which the release on %s does not have; finish the upgrade first"
                .formatted(newest.name(), newest.format(), String.join(", ", behind)));
  }

  /**
   * Why a caller that knows only an older format may not replace one message with the other, if
   * that is so. An older `gavel export` leaves out the keys that it does not know, without a word.
   */
  public static Optional<String> droppedUnseen(Message present, Message wanted, int knownFormat) {
    Feature newest = newest(present);
    if (newest == null || newest.format() <= Math.max(knownFormat, of(wanted))) {
      return Optional.empty();
    }
    return Optional.of(
        ("this would drop %s, which your client does not know; export and apply with a newer"
                + " gavel, or set known_format to %d in your own program")
            .formatted(newest.name(), newest.format()));
  }

  private static @Nullable Feature newest(Object value) {
    Feature newest = null;
    if (value instanceof ClusterConfig config
        && config.getFenceDevicesList().stream()
            .anyMatch(device -> device.hasAgent() && Plugs.users(config, device).size() > 1)) {
      newest = SHARED_AGENT;
    }
    if (value instanceof Message message) {
      for (var field : message.getAllFields().entrySet()) {
        newest = newer(newest, newer(FEATURES.get(field.getKey()), newest(field.getValue())));
      }
    } else if (value instanceof List<?> values) {
      for (Object each : values) {
        newest = newer(newest, newest(each));
      }
    } else if (value instanceof EnumValueDescriptor choice) {
      newest = FEATURES.get(choice);
    }
    return newest;
  }

  private static @Nullable Feature newer(@Nullable Feature one, @Nullable Feature other) {
    return one == null || (other != null && other.format() > one.format()) ? other : one;
  }

  private static Map.Entry<GenericDescriptor, Feature> field(
      int format, Message type, String field, String name) {
    return Map.entry(type.getDescriptorForType().findFieldByName(field), new Feature(format, name));
  }

  private static Map.Entry<GenericDescriptor, Feature> alarm(int format, AlarmKind kind) {
    return value(format, kind, "this kind of alarm");
  }

  private static Map.Entry<GenericDescriptor, Feature> value(
      int format, ProtocolMessageEnum value, String name) {
    return Map.entry(value.getValueDescriptor(), new Feature(format, name));
  }
}

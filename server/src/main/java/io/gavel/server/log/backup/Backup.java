package io.gavel.server.log.backup;

import com.google.protobuf.ByteString;
import com.google.protobuf.InvalidProtocolBufferException;
import io.gavel.internal.DeleteFile;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.PutFile;
import io.gavel.internal.RaiseTokens;
import io.gavel.internal.Resource;
import io.gavel.internal.SetStopped;
import io.gavel.internal.Snapshot;
import io.gavel.internal.StoredFile;
import io.gavel.server.core.state.FileSet;
import io.gavel.server.core.state.NodeRemoval;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.FileSetConfig;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** A checked backup, and the records that bring a running cluster to it. */
public final class Backup {
  private static final long TOKEN_LEAP = 1_000_000_000;

  /** A replicated file, left unparsed so that only one is copied at a time. */
  record File(String set, String path, int size, ByteString record) {
    PutFile parsed() {
      try {
        return PutFile.parseFrom(record);
      } catch (InvalidProtocolBufferException e) {
        throw new IllegalStateException("it parsed when the backup was checked", e);
      }
    }
  }

  private final Snapshot head;
  private final List<File> files;

  Backup(Snapshot head, List<File> files) {
    this.head = head;
    this.files = files;
  }

  /**
   * The leap covers the grants since the backup. The clock covers those since an earlier restore of
   * it, as no cluster grants once a microsecond.
   */
  public LogRecord raiseTokens(Instant now) {
    long floor =
        Math.max(
            head.getHeader().getLastToken() + TOKEN_LEAP,
            ChronoUnit.MICROS.between(Instant.EPOCH, now));
    return LogRecord.newBuilder().setRaiseTokens(RaiseTokens.newBuilder().setFloor(floor)).build();
  }

  /** The backup's configuration with the running cluster's name and nodes. */
  public ClusterConfig configFor(ReplicatedState live) {
    ClusterConfig.Builder whole = head.getSettings().toBuilder();
    head.getResourcesList().forEach(resource -> whole.addResources(resource.getConfig()));
    ClusterConfig config = whole.build();
    for (Member member : head.getMembersList()) {
      if (!live.members().containsKey(member.getName())) {
        config = NodeRemoval.without(config, member.getName());
      }
    }
    return config.toBuilder()
        .setName(live.settings().getName())
        .clearNodes()
        .addAllNodes(live.settings().getNodesList())
        .clearFenceDevices()
        .addAllFenceDevices(devices(config, live))
        .build();
  }

  /**
   * Stops what the backup has stopped, and keeps what is not running from starting without files.
   */
  public List<LogRecord> holdBack(ReplicatedState live) {
    Set<String> withFiles = followed();
    List<LogRecord> records = new ArrayList<>();
    for (Resource resource : head.getResourcesList()) {
      String name = resource.getConfig().getName();
      Resource now = live.resources().getOrDefault(name, Resource.getDefaultInstance());
      if (resource.getStopped() || (withFiles.contains(name) && now.getOwner().isEmpty())) {
        records.add(stopped(name, true));
      }
    }
    return records;
  }

  public List<LogRecord> attributeChanges(ReplicatedState live) {
    return BackupAttributes.changes(head.getAttributesList(), live);
  }

  /** Deletions first and growth last, so that the limits hold after each. */
  public List<Supplier<LogRecord>> fileChanges(ReplicatedState live) {
    Set<List<String>> kept = new HashSet<>();
    files.forEach(file -> kept.add(List.of(file.set(), file.path())));
    List<Supplier<LogRecord>> changes = new ArrayList<>();
    for (FileSetConfig set : head.getSettings().getFilesList()) {
      for (String path : live.files().getOrDefault(set.getName(), FileSet.EMPTY).files().keySet()) {
        if (!kept.contains(List.of(set.getName(), path))) {
          DeleteFile delete = DeleteFile.newBuilder().setSet(set.getName()).setPath(path).build();
          changes.add(() -> LogRecord.newBuilder().setDeleteFile(delete).build());
        }
      }
    }
    files.stream()
        .filter(file -> !file.parsed().getFile().equals(stored(live, file)))
        .sorted(Comparator.comparingInt(file -> growth(live, file)))
        .forEach(
            file -> changes.add(() -> LogRecord.newBuilder().setPutFile(file.parsed()).build()));
    return changes;
  }

  /** Lets run what the backup has running. */
  public List<LogRecord> stoppedFlags(ReplicatedState live) {
    Set<String> withFiles = followed();
    List<LogRecord> records = new ArrayList<>();
    for (Resource resource : head.getResourcesList()) {
      String name = resource.getConfig().getName();
      Resource now = live.resources().getOrDefault(name, Resource.getDefaultInstance());
      if (!resource.getStopped() && (now.getStopped() || withFiles.contains(name))) {
        records.add(stopped(name, false));
      }
    }
    return records;
  }

  /**
   * A device keeps its present settings if it fences a machine that the backup did not know. The
   * old ones would switch off some other machine, and call that a fence.
   */
  private List<FenceDeviceConfig> devices(ClusterConfig backup, ReplicatedState live) {
    Map<String, FenceDeviceConfig> devices = new LinkedHashMap<>();
    live.settings().getFenceDevicesList().forEach(device -> devices.put(device.getName(), device));
    Set<String> keep = new HashSet<>();
    for (Member member : live.members().values()) {
      for (FenceDeviceConfig device : live.index().devicesOf(member.getName())) {
        if (!fencedSameMachine(member, device.getName())) {
          keep.add(device.getName());
        }
      }
    }
    backup.getFenceDevicesList().stream()
        .filter(device -> !keep.contains(device.getName()))
        .forEach(device -> devices.replace(device.getName(), device));
    return List.copyOf(devices.values());
  }

  private boolean fencedSameMachine(Member live, String device) {
    return head.getMembersList().stream()
            .anyMatch(member -> member.getReplicaId().equals(live.getReplicaId()))
        && head.getSettings().getNodesList().stream()
            .filter(node -> node.getName().equals(live.getName()))
            .flatMap(node -> node.getFenceList().stream())
            .anyMatch(level -> level.getDevicesList().contains(device));
  }

  private Set<String> followed() {
    Set<String> resources = new HashSet<>();
    head.getSettings().getFilesList().forEach(set -> resources.add(set.getResource()));
    return resources;
  }

  private static int growth(ReplicatedState live, File file) {
    StoredFile now = stored(live, file);
    return file.size() - (now == null ? 0 : now.getContent().size());
  }

  private static @Nullable StoredFile stored(ReplicatedState live, File file) {
    return live.files().getOrDefault(file.set(), FileSet.EMPTY).files().get(file.path());
  }

  private static LogRecord stopped(String resource, boolean stopped) {
    return LogRecord.newBuilder()
        .setSetStopped(SetStopped.newBuilder().setResource(resource).setStopped(stopped))
        .build();
  }
}

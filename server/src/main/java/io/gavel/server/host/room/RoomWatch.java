package io.gavel.server.host.room;

import static io.gavel.v1.Severity.SEVERITY_INFO;

import io.gavel.linux.FileSystemRoom;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.runtime.Threads;
import io.gavel.server.runtime.TroubleLog;
import io.gavel.site.SystemFault;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Severity;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.EnumMap;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Measures the room that the daemon has left, and raises an alarm while it is little. It has a
 * thread of its own, which nobody waits for, since a disk that hangs also hangs its measuring.
 */
public final class RoomWatch implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(RoomWatch.class);
  private static final Duration ROUND = Duration.ofSeconds(2);
  private static final String LIMIT_ROW = "Max open files";

  private final ScheduledExecutorService thread = Threads.timer("room", 1);
  private final TroubleLog log = new TroubleLog(LOG, Duration.ZERO);
  private final Map<AlarmKind, Alarm> raised = new EnumMap<>(AlarmKind.class);
  private final String node;
  private final Path dataDir;
  private final Consumer<Alarm> alarms;
  private volatile Optional<FileSystemRoom> disk = Optional.empty();
  private Severity bytes = SEVERITY_INFO;
  private Severity inodes = SEVERITY_INFO;
  private Severity descriptors = SEVERITY_INFO;

  public RoomWatch(String node, Path dataDir, Consumer<Alarm> alarms) {
    this.node = node;
    this.dataDir = dataDir;
    this.alarms = alarms;
  }

  public void start() {
    var unused =
        thread.scheduleWithFixedDelay(this::measure, 0, ROUND.toMillis(), TimeUnit.MILLISECONDS);
  }

  /** As last measured. It does not block. */
  public Optional<FileSystemRoom> disk() {
    return disk;
  }

  private void measure() {
    try {
      measureDescriptors();
    } catch (IOException | RuntimeException e) {
      if (SystemFault.of(e).equals(Optional.of(SystemFault.DESCRIPTORS))) {
        judgeDescriptors(0, 0);
      } else {
        LOG.debug("cannot count file descriptors: {}", e.toString());
      }
    }
    try {
      judgeDisk(FileSystemRoom.of(dataDir));
      log.over("measuring", "the free space in " + dataDir + " can be measured again");
    } catch (IOException e) {
      disk = Optional.empty();
      log.met("measuring", "cannot measure the free space in " + dataDir + ": " + e.getMessage());
    }
  }

  private void measureDescriptors() throws IOException {
    try (Stream<Path> open = Files.list(Path.of("/proc/self/fd"))) {
      long used = open.count();
      for (String row : Files.readAllLines(Path.of("/proc/self/limits"))) {
        if (row.startsWith(LIMIT_ROW)) {
          long limit = Long.parseLong(row.substring(LIMIT_ROW.length()).strip().split(" ", 2)[0]);
          judgeDescriptors(limit - used, limit);
        }
      }
    } catch (UncheckedIOException e) {
      throw e.getCause();
    }
  }

  private void judgeDescriptors(long free, long limit) {
    descriptors = Reserve.DESCRIPTORS.judge(free, limit, descriptors);
    report(
        AlarmKind.ALARM_KIND_DESCRIPTORS_LOW,
        descriptors,
        ("gaveld on %s is running out of file descriptors; close idle clients, or raise its limit"
                + " (LimitNOFILE, ulimit -n)")
            .formatted(node),
        "gaveld has enough file descriptors again");
  }

  void judgeDisk(FileSystemRoom room) {
    disk = Optional.of(room);
    // Some file systems state no size, and some no number of inodes.
    bytes =
        room.bytes() <= 0
            ? SEVERITY_INFO
            : Reserve.BYTES.judge(room.freeBytes(), room.bytes(), bytes);
    inodes =
        room.inodes() <= 0
            ? SEVERITY_INFO
            : Reserve.INODES.judge(room.freeInodes(), room.inodes(), inodes);
    boolean ofInodes = inodes.getNumber() > bytes.getNumber();
    // The mark and not the value, since each new text is an entry in the log that fills the disk.
    String lack =
        ofInodes
            ? "fell below %d free inodes; delete files there"
                .formatted(Reserve.INODES.mark(inodes, room.inodes()))
            : "fell below %d MiB of free space; free some"
                .formatted(Reserve.BYTES.mark(bytes, room.bytes()) >> 20);
    report(
        AlarmKind.ALARM_KIND_DISK_FILLING,
        ofInodes ? inodes : bytes,
        "the disk that holds %s on %s %s, or the node stops when it is full"
            .formatted(dataDir, node, lack),
        "the disk that holds " + dataDir + " has enough room again");
  }

  /** The log gets a line of its own, since a node in this state may be unable to commit one. */
  private void report(AlarmKind kind, Severity severity, String text, String allClear) {
    if (severity == SEVERITY_INFO) {
      log.over(kind.name(), allClear);
      Optional.ofNullable(raised.remove(kind))
          .ifPresent(old -> alarms.accept(old.toBuilder().setCleared(true).build()));
    } else {
      log.met(kind.name(), text);
      Alarm alarm = Alarms.of(kind, severity, node, text);
      if (!alarm.equals(raised.put(kind, alarm))) {
        alarms.accept(alarm);
      }
    }
  }

  @Override
  public void close() {
    thread.shutdownNow();
  }
}

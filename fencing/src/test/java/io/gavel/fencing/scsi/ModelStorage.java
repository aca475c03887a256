package io.gavel.fencing.scsi;

import io.gavel.fencing.DeviceAttempt;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Semaphore;
import java.util.stream.Stream;

/**
 * Disks that follow SPC-3, from the bytes of each command, with faults that the lab's real target
 * cannot produce. "d1/a" is disk d1 through initiator a, and "d1/a+b" is a multipath device.
 */
final class ModelStorage implements ScsiTransport {
  final List<String> received = new CopyOnWriteArrayList<>();
  final Set<String> dead = ConcurrentHashMap.newKeySet();
  final Set<String> hanging = ConcurrentHashMap.newKeySet();
  final Semaphore release = new Semaphore(0);
  boolean aptpl = true;
  volatile boolean resetsFail;
  boolean ignoresPreempt;
  Runnable beforePreempt = () -> {};
  Runnable afterPreempt = () -> {};

  private final Map<String, Unit> units = new HashMap<>();

  /** One disk. */
  static final class Unit {
    final Map<String, Long> keys = new HashMap<>();
    final Map<String, Deque<Integer>> attentions = new HashMap<>();
    final Set<String> seen = new HashSet<>();
    String holder;
    int type;
    String legacyHolder;
    boolean persistent;

    boolean mayWrite(String initiator) {
      return holder == null || keys.containsKey(initiator);
    }

    void attention(String initiator, int code) {
      attentions.computeIfAbsent(initiator, unused -> new ArrayDeque<>()).add(code);
    }

    void losePower() {
      if (!persistent) {
        keys.clear();
        holder = null;
      }
    }
  }

  synchronized Unit unit(String name) {
    return units.computeIfAbsent(name, unused -> new Unit());
  }

  @Override
  public List<Path> paths(Path disk) {
    return Stream.of(disk.getFileName().toString().split("\\+")).map(disk::resolveSibling).toList();
  }

  @Override
  public void reset(Path path, ResetSeries.Scope scope, DeviceAttempt attempt) throws IOException {
    arrive(path, scope + " RESET");
    if (resetsFail) {
      throw new IOException("Input/output error");
    }
    if (scope == ResetSeries.Scope.DEVICE) {
      Unit unit = unit(path.getParent().toString());
      unit.legacyHolder = null;
      unit.seen.forEach(initiator -> unit.attention(initiator, 0x2903));
    }
  }

  @Override
  public ScsiAnswer send(Path path, ScsiCommand command, Duration timeout, DeviceAttempt attempt)
      throws IOException {
    arrive(path, command.kind().toString());
    Unit unit = unit(path.getParent().toString());
    String from = path.getFileName().toString();
    unit.seen.add(from);
    Integer attention = unit.attentions.getOrDefault(from, new ArrayDeque<>()).poll();
    if (attention != null) {
      return sense(6, attention);
    }
    if (unit.legacyHolder != null) {
      return status(0x18);
    }
    byte[] block = command.descriptorBlock();
    return switch (block[0]) {
      case 0x00 -> status(0);
      case 0x5E -> ScsiAnswer.decode(0, 0, 0, new byte[0], read(unit, block[1]));
      case 0x5F -> change(unit, from, block[1], block[2], ByteBuffer.wrap(command.parameters()));
      default -> sense(5, 0x2000);
    };
  }

  private void arrive(Path path, String command) throws IOException {
    received.add(path + " " + command);
    if (hanging.contains(path.toString())) {
      release.acquireUninterruptibly();
    }
    if (dead.contains(path.toString())) {
      throw new IOException("No such device or address");
    }
  }

  private static byte[] read(Unit unit, int action) {
    ByteBuffer data = ByteBuffer.allocate(256).putLong(0);
    if (action == 0) {
      unit.keys.values().forEach(data::putLong);
    } else if (unit.holder != null) {
      data.putLong(unit.keys.get(unit.holder)).putLong(0).put(21, (byte) unit.type);
    }
    return data.putInt(4, data.position() - 8).array();
  }

  private ScsiAnswer change(Unit unit, String from, int action, int type, ByteBuffer parameters) {
    long actionKey = parameters.getLong(8);
    if (action == 6) {
      if (parameters.get(20) == 1 && !aptpl) {
        return sense(5, 0x2600);
      }
      unit.persistent = parameters.get(20) == 1;
      unit.keys.put(from, actionKey);
      return status(0);
    }
    if (action == 5) {
      beforePreempt.run();
    }
    if (unit.keys.getOrDefault(from, 0L) != parameters.getLong(0)
        || (action == 1 && unit.holder != null && !unit.holder.equals(from))
        || (action == 5 && !unit.keys.containsValue(actionKey))) {
      return status(0x18);
    }
    if (action == 5 && ignoresPreempt) {
      return status(0);
    }
    if (action == 1 || unit.keys.getOrDefault(unit.holder, 0L) == actionKey) {
      unit.holder = from;
      unit.type = type;
    }
    for (String initiator : Set.copyOf(unit.keys.keySet())) {
      if (action == 5 && unit.keys.remove(initiator, actionKey)) {
        unit.attention(initiator, 0x2A05);
      }
    }
    if (action == 5) {
      afterPreempt.run();
    }
    return status(0);
  }

  private static ScsiAnswer status(int status) {
    return ScsiAnswer.decode(status, 0, 0, new byte[0], new byte[0]);
  }

  private static ScsiAnswer sense(int key, int code) {
    ByteBuffer sense =
        ByteBuffer.allocate(18).put(0, (byte) 0x70).put(2, (byte) key).putShort(12, (short) code);
    return ScsiAnswer.decode(2, 0, 8, sense.array(), new byte[64]);
  }
}

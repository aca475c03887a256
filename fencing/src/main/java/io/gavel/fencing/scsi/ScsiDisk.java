package io.gavel.fencing.scsi;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.scsi.ScsiAnswer.Outcome;
import io.gavel.fencing.scsi.ScsiCommand.Kind;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BiFunction;

/** One disk and its paths, for the length of one attempt. Not thread-safe. */
final class ScsiDisk {
  private final ScsiInitiator initiator;
  private final Path name;
  private final List<Path> paths;
  private final DeviceAttempt attempt;

  ScsiDisk(ScsiInitiator initiator, Path name, DeviceAttempt attempt) throws FenceException {
    this.initiator = initiator;
    this.name = name;
    this.paths = new ArrayList<>(initiator.paths(name));
    this.attempt = attempt;
  }

  int pathCount() {
    return paths.size();
  }

  Registrations read() throws FenceException {
    ByteBuffer keys = query(Kind.READ_KEYS);
    ByteBuffer reservation = query(Kind.READ_RESERVATION);
    try {
      return Registrations.parse(keys, reservation);
    } catch (FenceException e) {
      throw failure(e.getMessage());
    }
  }

  /** Shows that the disk answers this node, which it does not under a legacy reservation. */
  void checkReady() throws FenceException {
    query(Kind.TEST_UNIT_READY);
  }

  /** Shows that every path answers, whatever is reserved. */
  void checkPaths() throws FenceException {
    for (Path path : paths) {
      Kind kind = Kind.TEST_UNIT_READY;
      ScsiAnswer answer =
          initiator.send(path, ScsiCommand.query(kind), attempt.remaining(), attempt);
      // A standby path of an active/passive array is not ready, yet takes reservation commands.
      if (answer.outcome() == Outcome.FAILED) {
        kind = Kind.READ_KEYS;
        ScsiAnswer second =
            initiator.send(path, ScsiCommand.query(kind), attempt.remaining(), attempt);
        if (second.outcome() != Outcome.GOOD) {
          throw failure(kind + " on " + path, answer);
        }
      }
    }
  }

  /** Registers on every path. Returns whether the key will outlast the storage's loss of power. */
  boolean register(ReservationKey key) throws FenceException {
    boolean persist = true;
    for (Path path : paths) {
      ScsiAnswer answer =
          initiator.send(path, ScsiCommand.register(key, persist), attempt.remaining(), attempt);
      if (persist && answer.outcome() == Outcome.ILLEGAL) {
        persist = false;
        answer =
            initiator.send(path, ScsiCommand.register(key, false), attempt.remaining(), attempt);
      }
      if (answer.outcome() != Outcome.GOOD) {
        throw failure("REGISTER on " + path, answer);
      }
    }
    return persist;
  }

  /** Returns false for a conflict, which is no failure: another node may have got there first. */
  boolean change(ScsiCommand command) throws FenceException {
    ScsiAnswer answer = onAnyPath((path, limit) -> initiator.send(path, command, limit, attempt));
    if (answer.outcome() != Outcome.GOOD && answer.outcome() != Outcome.CONFLICT) {
      throw failure(command.kind().toString(), answer);
    }
    return answer.outcome() == Outcome.GOOD;
  }

  /**
   * Waits a while for a call that was given up, and returns whether none is left. It leaves half of
   * the time to what follows.
   */
  boolean outwait(ScsiInitiator.Purpose purpose) {
    DeviceAttempt share = attempt.part(attempt.remaining().dividedBy(2));
    while (paths.stream().anyMatch(path -> initiator.hungOn(path).contains(purpose))) {
      if (share.isOver()) {
        return false;
      }
      share.pause(ScsiInitiator.LOOK);
    }
    return true;
  }

  /** Whether every path is held up by a call that was given up. */
  boolean blocked() {
    return paths.stream().noneMatch(path -> initiator.hungOn(path).isEmpty());
  }

  /** Takes at most {@code limit}, so that a reset that hangs leaves time for the rest. */
  void reset(ResetSeries.Scope scope, Duration limit) throws FenceException {
    DeviceAttempt share = attempt.part(limit);
    ScsiAnswer answer =
        onAnyPath(
            (path, unused) -> initiator.reset(path, scope, limit.dividedBy(paths.size()), share));
    if (answer.outcome() != Outcome.GOOD) {
      throw failure("reset", answer);
    }
  }

  FenceException failure(String problem) {
    return new FenceException(name + ": " + problem);
  }

  private ByteBuffer query(Kind kind) throws FenceException {
    ScsiAnswer answer =
        onAnyPath((path, limit) -> initiator.send(path, ScsiCommand.query(kind), limit, attempt));
    if (answer.outcome() == Outcome.CONFLICT) {
      throw failure("another host holds a legacy reservation, which only a device reset breaks");
    }
    if (answer.outcome() != Outcome.GOOD) {
      throw failure(kind.toString(), answer);
    }
    return answer.data();
  }

  /**
   * Tries the paths in turn, each with its share of the time. A conflict on one path says nothing
   * about the next, which has a registration of its own.
   */
  private ScsiAnswer onAnyPath(BiFunction<Path, Duration, ScsiAnswer> call) {
    ScsiAnswer best = ScsiAnswer.of(Outcome.FAILED, "no path");
    int left = paths.size();
    for (Path path : List.copyOf(paths)) {
      ScsiAnswer answer = call.apply(path, attempt.remaining().dividedBy(left--));
      if (answer.outcome() == Outcome.GOOD) {
        paths.remove(path);
        paths.add(0, path);
        return answer;
      }
      if (best.outcome() == Outcome.FAILED) {
        best = answer;
      }
    }
    return best;
  }

  private FenceException failure(String action, ScsiAnswer answer) {
    String problem = action + ": " + answer.text();
    return attempt.isOver() ? attempt.ended(name + ": " + problem) : failure(problem);
  }
}

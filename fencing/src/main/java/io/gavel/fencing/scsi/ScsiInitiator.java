package io.gavel.fencing.scsi;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.scsi.ScsiAnswer.Outcome;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/**
 * This machine's way to its disks. Keep one instance.
 *
 * <p>An ioctl on a lost path can hang for ever and cannot be interrupted. So each runs on a thread
 * of its own that the caller can leave behind, and a path with such a thread takes no more calls
 * until it returns. That bounds the threads.
 */
public final class ScsiInitiator {
  /** Between looks at a call that is under way. */
  static final Duration LOOK = Duration.ofMillis(10);

  private static final int MAX_SENDS = 16;
  private static final Duration PAUSE = Duration.ofMillis(25);

  /** What a call does, as far as it matters that it hangs. */
  enum Purpose {
    RESET,
    PREEMPT,
    OTHER
  }

  private record Hung(Path path, Purpose purpose, FutureTask<?> task) {}

  private final ScsiTransport transport;
  private final Set<Hung> hung = ConcurrentHashMap.newKeySet();

  public ScsiInitiator() {
    this(new LinuxScsiTransport(Path.of("/sys/class/block")));
  }

  ScsiInitiator(ScsiTransport transport) {
    this.transport = transport;
  }

  List<Path> paths(Path disk) throws FenceException {
    try {
      return transport.paths(disk);
    } catch (IOException e) {
      throw new FenceException(disk + ": " + e.getMessage());
    }
  }

  /** Sends a command, again after a unit attention or the like. The outcome is never AGAIN. */
  ScsiAnswer send(Path path, ScsiCommand command, Duration limit, DeviceAttempt attempt) {
    DeviceAttempt share = attempt.part(limit);
    Purpose purpose =
        command.kind() == ScsiCommand.Kind.PREEMPT_AND_ABORT ? Purpose.PREEMPT : Purpose.OTHER;
    for (int sends = 1; ; sends++) {
      ScsiAnswer answer =
          call(path, () -> transport.send(path, command, limit, share), purpose, share);
      if (answer.outcome() != Outcome.AGAIN) {
        return answer;
      }
      // Unit attentions come in twos and threes, and each is cleared by being reported.
      share.pause(PAUSE.multipliedBy(Math.max(0, sends - 3)));
      if (sends == MAX_SENDS || share.isOver()) {
        return ScsiAnswer.of(Outcome.FAILED, answer.text() + ", " + sends + " times");
      }
    }
  }

  ScsiAnswer reset(Path path, ResetSeries.Scope scope, Duration limit, DeviceAttempt attempt) {
    DeviceAttempt share = attempt.part(limit);
    return call(
        path,
        () -> {
          transport.reset(path, scope, share);
          return ScsiAnswer.of(Outcome.GOOD, "sent");
        },
        Purpose.RESET,
        share);
  }

  /** The calls on the path that were given up and have not returned. */
  List<Purpose> hungOn(Path path) {
    hung.removeIf(call -> call.task().isDone());
    return hung.stream().filter(call -> call.path().equals(path)).map(Hung::purpose).toList();
  }

  private ScsiAnswer call(
      Path path, Callable<ScsiAnswer> call, Purpose purpose, DeviceAttempt attempt) {
    if (!hungOn(path).isEmpty()) {
      return ScsiAnswer.of(Outcome.FAILED, "an earlier command still hangs");
    }
    if (attempt.isOver()) {
      return ScsiAnswer.of(Outcome.FAILED, "not sent");
    }
    FutureTask<ScsiAnswer> task = new FutureTask<>(call);
    Thread thread = new Thread(task, "scsi");
    thread.setDaemon(true);
    thread.start();
    while (!attempt.isOver()) {
      try {
        return task.get(LOOK.toMillis(), TimeUnit.MILLISECONDS);
      } catch (TimeoutException ignored) {
        // Time to look at the attempt again.
      } catch (InterruptedException e) {
        attempt.cancel();
      } catch (ExecutionException e) {
        Throwable cause = e.getCause();
        return ScsiAnswer.of(
            Outcome.FAILED,
            cause instanceof IOException ? "" + cause.getMessage() : String.valueOf(cause));
      }
    }
    hung.add(new Hung(path, purpose, task));
    return ScsiAnswer.of(Outcome.FAILED, "no answer");
  }
}

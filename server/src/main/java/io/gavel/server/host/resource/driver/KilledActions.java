package io.gavel.server.host.resource.driver;

import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.spawn.ProcessId;
import java.io.IOException;
import java.time.Duration;
import java.util.HashSet;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/**
 * The processes of actions that were killed, until they are seen to have ended. SIGKILL does not
 * end one that waits in the kernel: a mount on a disk that has lost its paths shows nowhere, and
 * completes when they return. Thread-safe.
 */
public final class KilledActions {
  private final RunFiles records;

  /** What this daemon recorded, in case the disk did not take it. */
  private final Map<String, Set<ProcessId>> killed = new ConcurrentHashMap<>();

  public KilledActions(RunFiles records) {
    this.records = records;
  }

  public void add(PartTask task, ProcessId process) {
    String name = recordName(task);
    if (killed.computeIfAbsent(name, unused -> ConcurrentHashMap.newKeySet()).add(process)) {
      records.note(name, " " + process);
    }
  }

  /** Waits for the part's to end. Returns the trouble if one does not. */
  public Optional<String> await(PartTask task, Duration timeout)
      throws IOException, InterruptedException {
    String name = recordName(task);
    Set<ProcessId> processes = new HashSet<>(killed.getOrDefault(name, Set.of()));
    for (String word : records.lastLine(name).split(" ", -1)) {
      ProcessId.parse(word).ifPresent(processes::add);
    }
    long deadline = System.nanoTime() + timeout.toNanos();
    for (ProcessId process : processes) {
      if (!process.await(Duration.ofNanos(deadline - System.nanoTime()))) {
        return Optional.of("pid " + process.pid() + " of an earlier action has outlived SIGKILL");
      }
    }
    if (!processes.isEmpty()) {
      killed.remove(name);
      records.delete(name);
    }
    return Optional.empty();
  }

  private static String recordName(PartTask task) {
    return PartEnvironment.key(task) + ".killed";
  }
}

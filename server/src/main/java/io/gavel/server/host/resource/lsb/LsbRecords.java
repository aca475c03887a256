package io.gavel.server.host.resource.lsb;

import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.driver.PartEnvironment;
import io.gavel.server.host.resource.driver.RunFiles;
import io.gavel.server.host.resource.spawn.ProcessId;
import io.gavel.server.host.resource.spawn.ProcessMark;
import io.gavel.server.host.resource.spawn.ProcessTable;
import io.gavel.server.host.resource.spawn.ProcessTree;
import java.io.IOException;
import java.util.HashSet;
import java.util.Set;
import java.util.stream.Collectors;

/** That a script's service may be active, and which processes its start has left. */
record LsbRecords(RunFiles files, ProcessTable table) {
  boolean exists(PartTask task) {
    return files.exists(name(task));
  }

  void noteActive(PartTask task) {
    files.note(name(task), "");
  }

  /** Returns the mark for the start's processes. Throws if the disk does not take the record. */
  ProcessMark beginStart(PartTask task) throws IOException {
    files.append(name(task), "");
    return mark(task);
  }

  void started(PartTask task) throws IOException, InterruptedException {
    Set<ProcessId> leaders = tree(task).leaders();
    files.replace(
        name(task), leaders.stream().map(ProcessId::toString).collect(Collectors.joining(" ")));
  }

  void delete(PartTask task) {
    files.delete(name(task));
  }

  /** Whether the start left processes, and none of them has ended. */
  boolean allAlive(PartTask task) throws IOException {
    Set<ProcessId> leaders = leaders(task);
    for (ProcessId leader : leaders) {
      if (!leader.running()) {
        return false;
      }
    }
    return !leaders.isEmpty();
  }

  ProcessTree tree(PartTask task) throws IOException {
    return ProcessTree.ofService(table, mark(task), 0).including(leaders(task));
  }

  private Set<ProcessId> leaders(PartTask task) throws IOException {
    Set<ProcessId> leaders = new HashSet<>();
    for (String word : files.lastLine(name(task)).split(" ", -1)) {
      ProcessId.parse(word).ifPresent(leaders::add);
    }
    return leaders;
  }

  private ProcessMark mark(PartTask task) {
    return ProcessMark.named(files.path(name(task)).toString());
  }

  private static String name(PartTask task) {
    String script = task.part().getLsb().getScript();
    return PartEnvironment.key(task) + ".lsb." + Integer.toHexString(script.hashCode());
  }
}

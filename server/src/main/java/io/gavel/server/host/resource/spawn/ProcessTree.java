package io.gavel.server.host.resource.spawn;

import io.gavel.server.host.resource.spawn.ProcessTable.Row;
import java.io.IOException;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.LongPredicate;

/**
 * Everything that stems from one started process: whatever is in its control group or carries its
 * mark, and whatever is a child of a member or shares a session with one. The mark counts even
 * where there is a group, since some programs move processes to groups of their own. For one
 * thread.
 */
public final class ProcessTree {
  private final ProcessTable table;
  private final ProcessMark mark;

  /** Whether to read the environment of a process that has this limit on file locks. */
  private final LongPredicate byEnvironment;

  private final long notBefore;
  private Set<ProcessId> members = Set.of();
  private Set<ProcessId> leaders = Set.of();
  private int emptyListings;

  private ProcessTree(
      ProcessTable table, ProcessMark mark, long notBefore, LongPredicate byEnvironment) {
    this.table = table;
    this.mark = mark;
    this.byEnvironment = byEnvironment;
    this.notBefore = notBefore;
  }

  private static ProcessTree rooted(
      ProcessTable table, ProcessMark mark, Optional<ProcessId> root, boolean byEnvironment) {
    long began = root.map(ProcessId::started).orElse(0L);
    return new ProcessTree(table, mark, began, limit -> byEnvironment)
        .including(root.map(Set::of).orElse(Set.of()));
  }

  /** The tree of a process that was started as a {@link HeldProcess}. */
  public static ProcessTree supervised(
      ProcessTable table, ProcessMark mark, Optional<ProcessId> root) throws IOException {
    // Reading an environment can block on a process that is stuck, so it is the second choice.
    return rooted(table, mark, root, !ProcessMark.fitsInLimits());
  }

  /** The tree of a command that was run by {@link CommandRunner}. */
  public static ProcessTree ofCommand(
      ProcessTable table, ProcessMark mark, Optional<ProcessId> root) {
    return rooted(table, mark, root, true);
  }

  /**
   * What a command has left running.
   *
   * @param began when the command did, in clock ticks since boot
   */
  public static ProcessTree ofService(ProcessTable table, ProcessMark mark, long began) {
    // Or each of a thousand services would read the environments of all the others.
    return new ProcessTree(table, mark, began, limit -> !ProcessMark.isOne(limit));
  }

  /** Starts from processes that are known to be members, whatever marks they have kept. */
  public ProcessTree including(Set<ProcessId> known) {
    members = known;
    return this;
  }

  /** The members that run now and are no member's child. */
  public Set<ProcessId> leaders() throws IOException, InterruptedException {
    find();
    return leaders;
  }

  /** The members that run now. */
  public Set<ProcessId> find() throws IOException, InterruptedException {
    Set<Integer> grouped = table.groups().members(mark);
    List<Row> rows = table.read();
    // Before the listing and after it, so that a pid which was reused meanwhile is not taken.
    Set<Integer> stillGrouped = table.groups().members(mark);
    grouped.retainAll(stillGrouped);
    Set<ProcessId> found = new HashSet<>();
    Set<Integer> pids = new HashSet<>();
    Set<Integer> sessions = new HashSet<>();
    boolean first = true;
    int before;
    do {
      before = found.size();
      for (Row row : rows) {
        ProcStat stat = row.stat();
        if (pids.contains(stat.parent())
            || sessions.contains(stat.session())
            || (first
                && (grouped.contains(stat.id().pid())
                    || members.contains(stat.id())
                    || marked(row)))) {
          found.add(stat.id());
          pids.add(stat.id().pid());
          sessions.add(stat.session());
        }
      }
      first = false;
    } while (found.size() > before);
    members = found;
    leaders = new HashSet<>();
    for (Row row : rows) {
      if (found.contains(row.stat().id()) && !pids.contains(row.stat().parent())) {
        leaders.add(row.stat().id());
      }
    }
    emptyListings = found.isEmpty() && stillGrouped.isEmpty() ? emptyListings + 1 : 0;
    return found;
  }

  private boolean marked(Row row) throws IOException {
    ProcessId id = row.stat().id();
    return row.limit() == mark.value()
        || (byEnvironment.test(row.limit())
            && id.started() >= notBefore
            && mark.inEnvironmentOf(id.pid()));
  }

  /** Signals the members that were last found, and gives them time to end. */
  public void ask(ProcessSignal signal, Duration grace) throws IOException, InterruptedException {
    long deadline = System.nanoTime() + grace.toNanos();
    for (ProcessId member : members) {
      member.send(signal);
      member.send(ProcessSignal.CONT);
    }
    while (!members.isEmpty() && awaitMembers(deadline)) {
      find();
    }
  }

  /** Sends SIGTERM, and SIGKILL after the grace. Returns those that outlive as long again. */
  public Set<ProcessId> end(Duration grace) throws IOException, InterruptedException {
    find();
    ask(ProcessSignal.TERM, grace);
    return kill(grace);
  }

  /** Kills every member, and returns those that are still there after the timeout. */
  public Set<ProcessId> kill(Duration timeout) throws IOException, InterruptedException {
    long deadline = System.nanoTime() + timeout.toNanos();
    // One listing can miss a process that forks and exits meanwhile, so it takes two empty ones.
    while (emptyListings < 2) {
      Set<ProcessId> found = find();
      // After the listing, which may need the group's processes to find their children elsewhere.
      table.groups().kill(mark);
      for (ProcessId member : found) {
        member.send(ProcessSignal.KILL);
      }
      if (!awaitMembers(deadline)) {
        return find();
      }
    }
    return members;
  }

  /** Whether the known members ended with time to spare. */
  private boolean awaitMembers(long deadline) throws IOException, InterruptedException {
    for (ProcessId member : members) {
      if (!member.await(Duration.ofNanos(deadline - System.nanoTime()))) {
        return false;
      }
    }
    return deadline - System.nanoTime() > 0;
  }
}

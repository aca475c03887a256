package io.gavel.server.host.tools;

import io.gavel.internal.ByNode;
import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.internal.MarkFailed;
import io.gavel.internal.Member;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.AttributeRules;
import io.gavel.server.core.state.Formats;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.runtime.TokenBucket;
import io.gavel.v1.AlarmKind;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/** The tools' way to the log. Its methods block, at most until their deadline. Thread-safe. */
final class ToolCommits {
  static final int PER_SECOND = 100;

  /** The manager tells of a commit at once, so a short wait saves asking it. */
  private static final Duration NEWS = Duration.ofMillis(100);

  /** An attempt has failed, and a later one may not. */
  static final class Unconfirmed extends Exception {
    private static final long serialVersionUID = 1;

    Unconfirmed(String why) {
      super(why, null, false, false);
    }
  }

  private final ClusterAccess cluster;
  private final TokenBucket allowance = new TokenBucket(PER_SECOND, System::nanoTime);

  /** Completes at the next change of the state. */
  private volatile CompletableFuture<Boolean> change = new CompletableFuture<>();

  ToolCommits(ClusterAccess cluster) {
    this.cluster = cluster;
    cluster.subscribe(state -> changed());
  }

  private void changed() {
    CompletableFuture<Boolean> awaited = change;
    change = new CompletableFuture<>();
    awaited.complete(true);
  }

  /** Whether the node has been without quorum for longer than an election takes. */
  boolean cutOff() {
    return !cluster.raft().quorate()
        && cluster.local().alarms().stream()
            .anyMatch(
                alarm ->
                    alarm.getKind() == AlarmKind.ALARM_KIND_QUORUM_LOST
                        && alarm.getSubject().equals(cluster.node()));
  }

  /** Waits until this node has applied all that is committed. */
  ReplicatedState catchUp(long deadline) throws Unconfirmed, InterruptedException {
    requireQuorum();
    return await(cluster.read(), deadline);
  }

  /**
   * Returns once the entry is applied here, with the first refusal among its records or an empty
   * string. It works before this run is admitted, if the last run's incarnation still stands.
   */
  String commit(List<LogRecord> records, long deadline) throws Unconfirmed, InterruptedException {
    requireQuorum();
    ReplicatedState state = cluster.state();
    Member member = state.members().getOrDefault(cluster.node(), Member.getDefaultInstance());
    if (!Members.admitted(member)) {
      throw new Unconfirmed(cluster.node() + " is not admitted");
    }
    if (!allowance.take()) {
      throw new Unconfirmed("a node commits at most " + PER_SECOND + " writes a second");
    }
    Entry entry =
        Entry.newBuilder()
            .setTimeMillis(System.currentTimeMillis())
            .setNode(
                ByNode.newBuilder().setNode(cluster.node()).setIncarnation(member.getIncarnation()))
            .addAllRecords(records)
            .build();
    String refusal = await(cluster.propose(Formats.stamped(entry)), deadline).getRefusal();
    if (refusal.isEmpty() && shownSoon(records)) {
      return "";
    }
    Member after =
        catchUp(deadline).members().getOrDefault(cluster.node(), Member.getDefaultInstance());
    if (!refusal.isEmpty()
        && (!Members.admitted(after) || after.getIncarnation() != member.getIncarnation())) {
      throw new Unconfirmed(refusal);
    }
    return refusal;
  }

  private boolean shownSoon(List<LogRecord> records) throws InterruptedException {
    long deadline = System.nanoTime() + NEWS.toNanos();
    try {
      for (var next = change; !shown(records); next = change) {
        await(next, deadline);
      }
      return true;
    } catch (Unconfirmed e) {
      return false;
    }
  }

  private boolean shown(List<LogRecord> records) {
    ReplicatedState state = cluster.state();
    return records.stream()
        .allMatch(
            record ->
                record.hasSetAttribute()
                    ? AttributeRules.changesNothing(state.attributes(), record.getSetAttribute())
                    : marked(state, record.getMarkFailed()));
  }

  static boolean marked(ReplicatedState state, MarkFailed mark) {
    return state
        .resources()
        .getOrDefault(mark.getResource(), Resource.getDefaultInstance())
        .containsFailures(mark.getNode());
  }

  private void requireQuorum() throws Unconfirmed {
    if (!cluster.raft().quorate()) {
      throw new Unconfirmed(cluster.node() + " has no quorum");
    }
  }

  private static <T> T await(CompletableFuture<T> answer, long deadline)
      throws Unconfirmed, InterruptedException {
    try {
      return answer.get(deadline - System.nanoTime(), TimeUnit.NANOSECONDS);
    } catch (ExecutionException e) {
      throw new Unconfirmed(
          String.valueOf(Objects.requireNonNullElse(e.getCause(), e).getMessage()));
    } catch (TimeoutException e) {
      throw new Unconfirmed("the manager has not answered");
    }
  }
}

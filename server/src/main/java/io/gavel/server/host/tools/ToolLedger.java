package io.gavel.server.host.tools;

import io.gavel.config.AttributeLimits;
import io.gavel.internal.LogRecord;
import io.gavel.internal.MarkFailed;
import io.gavel.internal.Member;
import io.gavel.internal.SetAttribute;
import io.gavel.server.core.state.AttributeRules;
import io.gavel.server.core.state.Formats;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.host.tools.HeldWrites.Held;
import io.gavel.server.host.tools.ToolCommits.Unconfirmed;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.v1.Attribute;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantLock;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The attributes as the tools read and write them. Thread-safe.
 *
 * <p>A write returns once it is committed and applied here. If the node cannot commit, a part's
 * write about its own node is held, and committed later. Any other write then fails, so that a
 * primary cannot believe that it has told the cluster about a standby. But in a stop, a demote or a
 * probe, which have to finish, that is held too, and later dropped.
 */
final class ToolLedger {
  /**
   * How long a call waits for the cluster.
   *
   * @param usual for a write that fails afterwards
   * @param brief for one that is held afterwards, and for a new daemon's replica to catch up
   */
  record Patience(Duration usual, Duration brief) {
    static final Patience DEFAULT = new Patience(Duration.ofSeconds(15), Duration.ofSeconds(3));
  }

  private static final Logger LOG = LoggerFactory.getLogger(ToolLedger.class);
  private static final Duration PAUSE = Duration.ofMillis(10);
  private static final int BATCH = 256;

  private final ClusterAccess cluster;
  private final Patience patience;
  private final ToolCommits commits;
  private final HeldWrites held;

  /** Held writes reach the log before newer ones. */
  private final Lock sending = new ReentrantLock();

  private final long opened = System.nanoTime();
  private volatile boolean caughtUp;

  /** A write has waited in vain, and nothing was committed since. The next need not wait. */
  private volatile boolean stuck;

  ToolLedger(ClusterAccess cluster, Patience patience) {
    this.cluster = cluster;
    this.patience = patience;
    commits = new ToolCommits(cluster);
    held = new HeldWrites(cluster.node());
  }

  /** An action can outlive the daemon that began it, and must not read the new one's old state. */
  void awaitReplica() throws InterruptedException {
    long deadline = opened + patience.brief().toNanos();
    caughtUp = caughtUp || admitted();
    while (!caughtUp && !commits.cutOff() && System.nanoTime() - deadline < 0) {
      try {
        commits.catchUp(deadline);
        caughtUp = true;
      } catch (Unconfirmed e) {
        Thread.sleep(PAUSE.toMillis());
      }
    }
  }

  /** An election does not count as a loss of quorum. */
  boolean quorate() {
    return cluster.raft().quorate() || (admitted() && !commits.cutOff());
  }

  Optional<Attribute> get(String node, String name, boolean permanent) {
    return held.get(cluster.state().attributes(), node, name, permanent);
  }

  List<Attribute> all() {
    return held.all(cluster.state().attributes());
  }

  ToolReply write(ToolCall call, Attribute attribute, boolean delete) throws InterruptedException {
    AttributeLimits.problem(attribute)
        .ifPresent(
            problem -> {
              throw new ToolFailure(ToolFailure.REFUSED, problem);
            });
    SetAttribute write =
        SetAttribute.newBuilder()
            .setAttribute(attribute)
            .setDelete(delete)
            .setWriter(call.writer())
            .build();
    LogRecord record = LogRecord.newBuilder().setSetAttribute(write).build();
    boolean own = call.fromPart() && attribute.getNode().equals(cluster.node());
    long deadline =
        System.nanoTime() + (call.mustFinish() ? patience.brief() : patience.usual()).toNanos();
    while (true) {
      Optional<String> obstacle = Formats.obstacle(cluster.state(), record);
      boolean hopeless = obstacle.isPresent() || commits.cutOff();
      // An admission may end the node's transient attributes, so it has to come first.
      if ((own && (hopeless || !admitted()))
          || (call.mustFinish() && (hopeless || stuck || !quorate()))) {
        return hold(write);
      }
      if (obstacle.isPresent()) {
        throw new ToolFailure(ToolFailure.REFUSED, obstacle.get());
      }
      try {
        return attempt(call, record, deadline);
      } catch (Unconfirmed e) {
        if (call.mustFinish() && System.nanoTime() - deadline >= 0) {
          stuck = true;
          return hold(write);
        }
        pauseOrFail(e, hopeless, deadline);
      }
    }
  }

  /** Keeps a resource off a node. This is never held. */
  void markFailed(MarkFailed mark) throws InterruptedException {
    LogRecord record = LogRecord.newBuilder().setMarkFailed(mark).build();
    long deadline = System.nanoTime() + patience.usual().toNanos();
    while (true) {
      try {
        ReplicatedState state = commits.catchUp(deadline);
        if (!ToolCommits.marked(state, mark)) {
          Optional<String> obstacle = Formats.obstacle(state, record);
          requireAccepted(
              obstacle.isPresent() ? obstacle.get() : commits.commit(List.of(record), deadline));
        }
        return;
      } catch (Unconfirmed e) {
        pauseOrFail(e, commits.cutOff(), deadline);
      }
    }
  }

  boolean holdsWrites() {
    return !held.isEmpty();
  }

  /** Commits or drops the held writes, if the node can by now. */
  void trySending() throws InterruptedException {
    try {
      sendHeld(System.nanoTime() + patience.usual().toNanos());
    } catch (Unconfirmed ignored) {
      // They stay held for the next try.
    }
  }

  private ToolReply attempt(ToolCall call, LogRecord record, long deadline)
      throws Unconfirmed, InterruptedException {
    Attribute attribute = record.getSetAttribute().getAttribute();
    sendHeld(deadline);
    // A part writes the same at every monitor. Others write rarely, and may act on the success.
    ReplicatedState state = call.fromPart() ? cluster.state() : commits.catchUp(deadline);
    String refusal = "";
    if (!AttributeRules.changesNothing(state.attributes(), record.getSetAttribute())
        && !homeless(attribute)) {
      refusal = commits.commit(List.of(record), deadline);
      stuck = false;
    }
    held.superseded(attribute);
    if (homeless(attribute)) {
      // Some agents would retry a failure for a day.
      return new ToolReply(
          0, "", attribute.getNode() + " is not online, so it keeps no transient attribute\n");
    }
    requireAccepted(refusal);
    return ToolReply.DONE;
  }

  private void sendHeld(long deadline) throws Unconfirmed, InterruptedException {
    if (held.isEmpty() || !admitted()) {
      return;
    }
    if (!sending.tryLock(deadline - System.nanoTime(), TimeUnit.NANOSECONDS)) {
      throw new Unconfirmed("earlier writes are not committed yet");
    }
    try {
      while (!held.isEmpty()) {
        if (cluster.state().writableFormat() < 2) {
          throw new Unconfirmed("the upgrade is not finished");
        }
        List<Held> due = held.stillDue(commits.catchUp(deadline).attributes(), BATCH);
        if (!due.isEmpty()) {
          String refusal =
              commits.commit(
                  due.stream()
                      .map(each -> LogRecord.newBuilder().setSetAttribute(each.write()).build())
                      .toList(),
                  deadline);
          if (!refusal.isEmpty()) {
            LOG.warn("an attribute that an agent wrote earlier is not kept: {}", refusal);
          }
          held.sent(due, cluster.state().attributes());
        }
      }
      stuck = false;
    } finally {
      sending.unlock();
    }
  }

  private ToolReply hold(SetAttribute write) {
    held.add(cluster.state().attributes(), write);
    return ToolReply.DONE;
  }

  private boolean admitted() {
    return cluster.local().incarnation() != 0;
  }

  private boolean homeless(Attribute attribute) {
    Member member = cluster.state().members().get(attribute.getNode());
    return !attribute.getPermanent() && member != null && Members.harmless(member);
  }

  private static void pauseOrFail(Unconfirmed cause, boolean hopeless, long deadline)
      throws InterruptedException {
    if (hopeless || System.nanoTime() - deadline >= 0) {
      throw new ToolFailure(
          ToolFailure.NOT_CONNECTED, "the write is not confirmed: " + cause.getMessage());
    }
    Thread.sleep(PAUSE.toMillis());
  }

  private static void requireAccepted(String refusal) {
    if (!refusal.isEmpty()) {
      throw new ToolFailure(ToolFailure.REFUSED, refusal);
    }
  }
}

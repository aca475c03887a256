package io.gavel.server.agent;

import io.gavel.internal.AdmitNode;
import io.gavel.internal.Header;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.server.protocol.Action;
import io.gavel.server.protocol.Moment;
import io.gavel.server.protocol.Self;
import io.gavel.server.protocol.Turn;
import io.gavel.server.state.ClusterState;
import io.gavel.server.state.Members;
import io.gavel.v1.WatchdogConfig;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/**
 * This node's incarnation. No acting on old news: only an admission that carries the nonce of the
 * current request counts, so neither the stored log nor a request that was given up can make the
 * node run anything.
 */
final class Admission {
  private static final Duration READ_PAUSE = Duration.ofMillis(50);

  private final Turn turn;
  private long nonce;
  private long incarnation;
  private long ended;
  private boolean current;
  private boolean reading;
  private Moment readAt = Moment.LONG_AGO;

  Admission(Turn turn) {
    this.turn = turn;
    this.nonce = turn.self().seed();
  }

  /** 0 while not admitted. */
  long incarnation() {
    return incarnation;
  }

  boolean admitted() {
    return incarnation != 0;
  }

  /** The last incarnation that this run held and ended, or 0. */
  long ended() {
    return ended;
  }

  /** A linearizable read has succeeded in this run, so the state is no longer the stored log. */
  boolean current() {
    return current;
  }

  void observe() {
    if (!current && !reading && turn.raft().quorate() && turn.reached(readAt)) {
      reading = true;
      turn.ask(
          Action.Read::new,
          done -> {
            reading = false;
            current = done.succeeded();
            readAt = turn.now().plus(READ_PAUSE);
          });
    }
    Member member = turn.member();
    boolean named = member != null && member.getAdmission().getNonce() == nonce;
    if (member != null && named && Members.admitted(member)) {
      incarnation = member.getIncarnation();
      if (!turn.state().probedSinceMaintenance(member)) {
        end();
      }
    } else if (named || admitted()) {
      end();
    }
  }

  /** Ends the incarnation, and disowns a request that may still be under way. */
  void end() {
    ended = admitted() ? incarnation : ended;
    incarnation = 0;
    nonce++;
  }

  LogRecord request(List<String> active, long settledRevision, Optional<WatchdogConfig> watchdog) {
    Self self = turn.self();
    Header header = turn.state().header();
    AdmitNode.Builder request =
        AdmitNode.newBuilder()
            .setNonce(nonce)
            .setReplicaId(self.replicaId())
            .setVersion(self.version())
            .setFormat(ClusterState.FORMAT)
            .setStartedMillis(self.startedMillis())
            .setConfigRevision(settledRevision)
            .setProbeRound(header.getProbeRound())
            .addAllActive(active);
    watchdog.ifPresent(request::setWatchdog);
    return LogRecord.newBuilder().setAdmitNode(request).build();
  }
}

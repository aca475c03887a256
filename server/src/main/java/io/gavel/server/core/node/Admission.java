package io.gavel.server.core.node;

import io.gavel.internal.AdmitNode;
import io.gavel.internal.Header;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.protocol.ThisDaemon;
import io.gavel.server.core.state.Fabrics;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.ReplicatedState;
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

  private final StepContext context;
  private long nonce;
  private long incarnation;
  private long ended;
  private boolean current;
  private boolean reading;
  private Moment readAt = Moment.LONG_AGO;

  Admission(StepContext context) {
    this.context = context;
    this.nonce = context.self().seed();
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
    if (!current && !reading && context.raft().quorate() && context.reached(readAt)) {
      reading = true;
      context.ask(
          Action.Read::new,
          done -> {
            reading = false;
            current = done.succeeded();
            readAt = context.now().plus(READ_PAUSE);
          });
    }
    Member member = context.member();
    boolean named = member != null && member.getAdmission().getNonce() == nonce;
    if (member != null && named && Members.admitted(member)) {
      incarnation = member.getIncarnation();
      if (!context.state().probedSinceMaintenance(member)) {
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

  LogRecord request(
      List<String> active,
      List<String> promoted,
      long settledRevision,
      Optional<WatchdogConfig> watchdog) {
    ThisDaemon self = context.self();
    Header header = context.state().header();
    AdmitNode.Builder request =
        AdmitNode.newBuilder()
            .setNonce(nonce)
            .setReplicaId(self.replicaId())
            .setVersion(self.version())
            .setFormat(ReplicatedState.FORMAT)
            .setStartedMillis(self.startedMillis())
            .setConfigRevision(settledRevision)
            .setProbeRound(header.getProbeRound())
            .setUnfences(Fabrics.recordedFor(context.state(), context.node()))
            .addAllActive(active)
            .addAllPromoted(promoted);
    watchdog.ifPresent(request::setWatchdog);
    return LogRecord.newBuilder().setAdmitNode(request).build();
  }
}

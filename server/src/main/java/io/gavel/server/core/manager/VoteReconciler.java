package io.gavel.server.core.manager;

import io.gavel.config.Endpoint;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.NoteVotes;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.quorum.Votes;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.SettingsIndex;
import io.gavel.v1.NodeConfig;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Makes the Raft peers follow the members and the manager, one change at a time. It works from the
 * state and the present peers alone, so a successor finishes a change that is half done.
 */
final class VoteReconciler {
  private static final Duration RETRY = Duration.ofSeconds(1);

  /** All that the wanted peers depend on. It seldom changes, and is asked about all the time. */
  private record Question(PeerSet current, SettingsIndex settings, List<String> replicas) {}

  private final StepContext context;
  private final long term;
  private final Heartbeats heartbeats;
  private boolean busy;
  private boolean settled;
  private @Nullable Question settledFor;
  private int tries;
  private Moment retryAt = Moment.LONG_AGO;

  VoteReconciler(StepContext context, long term, Heartbeats heartbeats) {
    this.context = context;
    this.term = term;
    this.heartbeats = heartbeats;
  }

  boolean busy() {
    return busy || context.raft().changing();
  }

  /** The peers are what they should be, as of the last step. */
  boolean settled() {
    return settled;
  }

  void step() {
    settled = false;
    if (busy()) {
      return;
    }
    PeerSet current = context.raft().peers();
    List<Member> staying = new ArrayList<>();
    List<Member> coming = new ArrayList<>();
    for (Member member : context.state().members().values()) {
      Optional<NodeLiveness> liveness = heartbeats.liveness(member.getName());
      if (!current.contains(member.getReplicaId())) {
        // A peer that is not there would only make the change time out.
        liveness.filter(NodeLiveness::answers).ifPresent(unused -> coming.add(member));
      } else if (liveness.filter(this::givesUpVote).isEmpty()) {
        staying.add(member);
      }
    }
    Question question =
        new Question(
            current, context.settings(), staying.stream().map(Member::getReplicaId).toList());
    if (coming.isEmpty() && question.equals(settledFor)) {
      settled = true;
      return;
    }
    // Newcomers come in a change of their own, so that one that cannot catch up blocks nothing.
    PeerSet wanted = complete(staying, current);
    if (wanted.equals(current) && !coming.isEmpty()) {
      staying.add(coming.get(tries % coming.size()));
      wanted = complete(staying, current);
    }
    settled = wanted.equals(current);
    settledFor = settled ? question : null;
    boolean viable =
        wanted.quorate(
            node ->
                heartbeats.supports(node)
                    || coming.stream().anyMatch(member -> member.getName().equals(node)));
    if (!settled && viable && context.reached(retryAt)) {
      change(current, wanted);
    }
  }

  /** Tells the event history when the votes have settled on something new. */
  List<LogRecord> notes() {
    String summary = Votes.describe(context.raft().peers());
    return settled && !summary.equals(context.state().header().getVotes())
        ? List.of(
            LogRecord.newBuilder().setNoteVotes(NoteVotes.newBuilder().setSummary(summary)).build())
        : List.of();
  }

  private boolean givesUpVote(NodeLiveness liveness) {
    // The nodes of a stopped cluster keep their votes, so that any majority can start it again.
    return context.state().policy().getDynamicQuorum()
        && !context.state().header().getStopped()
        && !context.settings().worker(liveness.name())
        && Members.harmless(liveness.member())
        && liveness.standing().silent();
  }

  private Peer peer(Member member) {
    NodeConfig node = context.settings().node(member.getName());
    return new Peer(
        member.getReplicaId(),
        Endpoint.raft(node).toString(),
        !context.settings().worker(member.getName()));
  }

  private PeerSet complete(List<Member> members, PeerSet current) {
    List<Peer> replicas = members.stream().map(this::peer).toList();
    String address = Endpoint.castingVote(context.settings().node(context.node())).toString();
    // Only one manager has this term, so the id has never been used.
    return Votes.withCastingVote(
        replicas, current, Peer.castingVote(context.node(), term + "-" + tries, address));
  }

  private void change(PeerSet current, PeerSet wanted) {
    busy = true;
    tries++;
    context.ask(
        id -> new Action.Reconfigure(id, current, wanted),
        done -> {
          busy = false;
          if (!done.succeeded()) {
            retryAt = context.now().plus(RETRY);
            context.log("could not change the votes, and will try again: " + done.detail());
          }
        });
  }
}

package io.gavel.server.manager;

import io.gavel.config.Endpoint;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.NoteVotes;
import io.gavel.server.protocol.Action;
import io.gavel.server.protocol.Moment;
import io.gavel.server.protocol.Turn;
import io.gavel.server.quorum.Peer;
import io.gavel.server.quorum.PeerSet;
import io.gavel.server.quorum.Votes;
import io.gavel.server.state.Members;
import io.gavel.server.state.Settings;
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
final class VoteKeeper {
  private static final Duration RETRY = Duration.ofSeconds(1);

  /** All that the wanted peers depend on. It seldom changes, and is asked about all the time. */
  private record Question(PeerSet current, Settings settings, List<String> replicas) {}

  private final Turn turn;
  private final long term;
  private final Roll roll;
  private boolean busy;
  private boolean settled;
  private @Nullable Question settledFor;
  private int tries;
  private Moment retryAt = Moment.LONG_AGO;

  VoteKeeper(Turn turn, long term, Roll roll) {
    this.turn = turn;
    this.term = term;
    this.roll = roll;
  }

  boolean busy() {
    return busy || turn.raft().changing();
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
    PeerSet current = turn.raft().peers();
    List<Member> staying = new ArrayList<>();
    List<Member> coming = new ArrayList<>();
    for (Member member : turn.state().members().values()) {
      Optional<Contact> contact = roll.contact(member.getName());
      if (!current.contains(member.getReplicaId())) {
        // A peer that is not there would only make the change time out.
        contact.filter(Contact::answers).ifPresent(unused -> coming.add(member));
      } else if (contact.filter(this::givesUpVote).isEmpty()) {
        staying.add(member);
      }
    }
    Question question =
        new Question(current, turn.settings(), staying.stream().map(Member::getReplicaId).toList());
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
                roll.supports(node)
                    || coming.stream().anyMatch(member -> member.getName().equals(node)));
    if (!settled && viable && turn.reached(retryAt)) {
      change(current, wanted);
    }
  }

  /** Tells the event history when the votes have settled on something new. */
  List<LogRecord> notes() {
    String summary = Votes.describe(turn.raft().peers());
    return settled && !summary.equals(turn.state().header().getVotes())
        ? List.of(
            LogRecord.newBuilder().setNoteVotes(NoteVotes.newBuilder().setSummary(summary)).build())
        : List.of();
  }

  private boolean givesUpVote(Contact contact) {
    return turn.state().policy().getDynamicQuorum()
        && !turn.settings().worker(contact.name())
        && Members.harmless(contact.member())
        && contact.standing().silent();
  }

  private Peer peer(Member member) {
    NodeConfig node = turn.settings().node(member.getName());
    return new Peer(
        member.getReplicaId(),
        Endpoint.raft(node).toString(),
        !turn.settings().worker(member.getName()));
  }

  private PeerSet complete(List<Member> members, PeerSet current) {
    List<Peer> replicas = members.stream().map(this::peer).toList();
    String address = Endpoint.castingVote(turn.settings().node(turn.node())).toString();
    // Only one manager has this term, so the id has never been used.
    return Votes.withCastingVote(
        replicas, current, Peer.castingVote(turn.node(), term + "-" + tries, address));
  }

  private void change(PeerSet current, PeerSet wanted) {
    busy = true;
    tries++;
    turn.ask(
        id -> new Action.Reconfigure(id, current, wanted),
        done -> {
          busy = false;
          if (!done.succeeded()) {
            retryAt = turn.now().plus(RETRY);
            turn.log("could not change the votes, and will try again: " + done.detail());
          }
        });
  }
}

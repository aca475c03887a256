package io.gavel.server.manager;

import io.gavel.config.Timings;
import io.gavel.internal.Member;
import io.gavel.server.protocol.Action;
import io.gavel.server.protocol.Heartbeat;
import io.gavel.server.protocol.Moment;
import io.gavel.server.protocol.Turn;
import io.gavel.server.state.ClusterState;
import io.gavel.server.state.Members;
import java.time.Duration;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;

/** Sends the heartbeats, and keeps a contact for every other node. */
final class Roll {
  private final Turn turn;
  private final long term;
  private final Map<String, Contact> contacts = new LinkedHashMap<>();
  private long sequence;
  private Moment pingAt;
  private boolean maintenance;
  private boolean stalled;
  private boolean deaf;

  Roll(Turn turn, long term) {
    this.turn = turn;
    this.term = term;
    // Any start will do, and a random one keeps wrap-around from being a case that never runs.
    sequence = turn.self().seed();
    pingAt = turn.now();
  }

  Collection<Contact> contacts() {
    return contacts.values();
  }

  Optional<Contact> contact(String node) {
    return Optional.ofNullable(contacts.get(node));
  }

  /** Of the last ping sent. */
  long sequence() {
    return sequence;
  }

  /** Whether the node is this one, or its vote can be counted on. */
  boolean supports(String node) {
    return node.equals(turn.node()) || contact(node).filter(Contact::supports).isPresent();
  }

  /** Every node that should answer this manager has, or has been dealt with in that state. */
  boolean called(ClusterState state) {
    for (Contact contact : contacts.values()) {
      Member member = state.members().get(contact.name());
      boolean expected =
          member != null && Members.watched(member) && !state.index().witness(contact.name());
      if (expected && !contact.everAnswered()) {
        return false;
      }
    }
    return true;
  }

  /** Whether this process has stood still since the last call. */
  boolean takeStall() {
    boolean was = stalled;
    stalled = false;
    return was;
  }

  void follow(ClusterState state) {
    contacts
        .values()
        .removeIf(
            contact -> {
              Member member = state.members().get(contact.name());
              return member == null
                  || !member.getReplicaId().equals(contact.member().getReplicaId());
            });
    for (Member member : state.members().values()) {
      if (!member.getName().equals(turn.node())) {
        contacts
            .computeIfAbsent(member.getName(), name -> new Contact(turn, member))
            .update(member);
      }
    }
    if (maintenance && !state.header().getMaintenance()) {
      contacts.values().forEach(Contact::startAfresh);
    }
    maintenance = state.header().getMaintenance();
  }

  /**
   * Tells whether the answer may be news. One to a ping that was never sent, or long ago, is not.
   */
  boolean answered(String path, Heartbeat answer) {
    Contact contact = contacts.get(answer.from());
    Timings timings = turn.timings();
    long age = sequence - answer.sequence();
    return contact != null
        && answer.term() == term
        && age >= 0
        && age <= timings.failureTimeout().toNanos() / timings.heartbeatInterval().toNanos()
        && contact.answered(path, answer);
  }

  /** Pings if it is time, and tells whether any node's standing has changed. */
  boolean step(long incarnation) {
    Timings timings = turn.timings();
    Duration interval = timings.heartbeatInterval();
    if (turn.reached(pingAt)) {
      // Own pauses are not others' failures.
      if (pingAt.plus(interval.multipliedBy(Contact.MISSED_FOR_SUSPICION)).isBefore(turn.now())) {
        stalled = true;
        contacts.values().forEach(Contact::startAfresh);
      }
      ping(incarnation);
      pingAt = turn.now().plus(interval);
      turn.wakeAt(pingAt);
    }
    boolean news = stalled;
    for (Contact contact : contacts.values()) {
      news |= contact.review(timings);
    }
    if (news && hearsAgain()) {
      for (Contact contact : contacts.values()) {
        contact.startAfresh();
        contact.review(timings);
      }
    }
    return news;
  }

  /** While most votes were silent the fault was this node's, so that time counts against nobody. */
  private boolean hearsAgain() {
    boolean wasDeaf = deaf;
    deaf =
        !turn.raft()
            .peers()
            .quorate(node -> contact(node).filter(other -> other.standing().silent()).isEmpty());
    return wasDeaf && !deaf;
  }

  private void ping(long incarnation) {
    sequence++;
    for (Contact contact : contacts.values()) {
      Heartbeat ping =
          new Heartbeat(
              false,
              turn.node(),
              contact.name(),
              term,
              sequence,
              incarnation,
              true,
              0,
              turn.raft().generation());
      for (String path : contact.paths()) {
        turn.act(new Action.Send(path, ping));
      }
      contact.pinged();
    }
  }
}

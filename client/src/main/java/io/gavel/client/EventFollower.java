package io.gavel.client;

import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.WatchRequest;
import io.grpc.Status;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/** Follows the events, and goes on from the last one on another node whenever its stream breaks. */
final class EventFollower<T> implements Feed.Source<T> {
  /** What an event means to the reader. If it throws, it is given the same event again. */
  interface Meaning<T> {
    List<T> of(Event event) throws InterruptedException;
  }

  private final KnownNodes nodes;
  private final Duration timeout;
  private final Meaning<T> meaning;
  private long revision;

  EventFollower(KnownNodes nodes, Duration timeout, long afterRevision, Meaning<T> meaning) {
    this.nodes = nodes;
    this.timeout = timeout;
    this.meaning = meaning;
    revision = afterRevision;
  }

  @Override
  public void fill(Feed<T> feed) throws InterruptedException {
    while (true) {
      try {
        NodeLink link = nodes.find(HedgedRead.after(timeout));
        feed.outage(null);
        nodes.leave(link, follow(link, feed));
      } catch (GavelException e) {
        if (e.code() != Status.Code.UNAVAILABLE) {
          throw e;
        }
        feed.outage(e);
      }
    }
  }

  private CallOutcome follow(NodeLink link, Feed<T> feed) throws InterruptedException {
    WatchRequest request = WatchRequest.newBuilder().setAfterRevision(revision).build();
    try (CallAttempt<Event> stream =
        new CallAttempt<>(link, GavelGrpc.getWatchMethod(), List.of(request), null)) {
      for (Optional<Event> next = stream.next(); next.isPresent(); next = stream.next()) {
        Event event = next.get();
        for (T item : meaning.of(event)) {
          feed.put(item);
        }
        revision = event.getRevision();
        if (event.getKind() == EventKind.EVENT_KIND_MEMBERSHIP_CHANGED) {
          // Learns the new addresses, so that a feed outlives the nodes that it began with.
          nodes.status(HedgedRead.after(timeout));
        }
      }
      return stream.outcome();
    }
  }
}

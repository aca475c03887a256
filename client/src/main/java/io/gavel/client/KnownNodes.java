package io.gavel.client;

import io.gavel.config.Endpoint;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.GetStatusRequest;
import io.gavel.v1.ListEventsRequest;
import io.gavel.v1.ListEventsResponse;
import io.gavel.v1.NodeStatus;
import io.grpc.Deadline;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** The nodes that the client knows of, and the one that it talks to. Thread-safe. */
final class KnownNodes implements AutoCloseable {
  private static final Duration PAUSE = Duration.ofMillis(100);
  private static final int MAX_LINKS = 1024;

  private final ClientTransport transport;
  // The node that answered last comes first, and one that failed goes last.
  private final List<NodeLink> links = new ArrayList<>();
  private @Nullable NodeLink current;
  private boolean closed;

  KnownNodes(ClientTransport transport, List<Endpoint> endpoints) {
    this.transport = transport;
    endpoints.forEach(this::learn);
  }

  /** From a node with quorum if there is one, otherwise the newest of the stale views. */
  ClusterStatus status(Deadline deadline) throws InterruptedException {
    ClusterStatus status =
        hedgedRead(
                GavelGrpc.getGetStatusMethod(),
                GetStatusRequest.getDefaultInstance(),
                reply -> !reply.getStale(),
                deadline)
            .stream()
            .max(Comparator.comparingLong(ClusterStatus::getRevision))
            .orElseThrow();
    for (NodeStatus node : status.getNodesList()) {
      learn(Endpoint.parse(node.getAddress(), Endpoint.DEFAULT_PORT));
    }
    return status;
  }

  ClusterStatus freshStatus(Deadline deadline) throws InterruptedException {
    ClusterStatus status = status(deadline);
    while (status.getStale()) {
      Thread.sleep(PAUSE.toMillis());
      revision(deadline);
      status = status(deadline);
    }
    return status;
  }

  /** The revision of the last event, by a linearizable read. */
  long revision(Deadline deadline) throws InterruptedException {
    ListEventsRequest last = ListEventsRequest.newBuilder().setLimit(1).build();
    ListEventsResponse reply =
        hedgedRead(GavelGrpc.getListEventsMethod(), last, any -> true, deadline).get(0);
    return reply.getEventsCount() == 0 ? 0 : reply.getEvents(0).getRevision();
  }

  /** A node that had quorum when it last answered. */
  NodeLink find(Deadline deadline) throws InterruptedException {
    while (true) {
      synchronized (this) {
        if (current != null) {
          return current;
        }
      }
      revision(deadline);
    }
  }

  /**
   * Tries a call, unchanged, on one node after another until it ends well.
   *
   * @param doubt is added to the error if a try was sent and its outcome is unknown
   */
  <Q, R> List<R> call(
      MethodDescriptor<Q, R> method, List<Q> requests, Deadline deadline, String doubt)
      throws InterruptedException {
    NodeLink link = find(deadline);
    while (true) {
      List<R> replies = new ArrayList<>();
      CallOutcome outcome;
      try (CallAttempt<R> exchange = new CallAttempt<>(link, method, requests, deadline)) {
        for (Optional<R> next = exchange.next(); next.isPresent(); next = exchange.next()) {
          replies.add(next.get());
        }
        outcome = exchange.outcome();
      }
      if (outcome.status().isOk()) {
        return replies;
      }
      leave(link, outcome);
      if (deadline.isExpired()) {
        throw new GavelException(
            Status.Code.UNAVAILABLE,
            "the call did not finish in time (%s: %s)%s"
                .formatted(link.endpoint(), outcome.reason(), doubt));
      }
      try {
        link = find(deadline);
      } catch (GavelException e) {
        throw new GavelException(e.code(), e.getMessage() + doubt, e);
      }
    }
  }

  /** Turns to other nodes after a failure, or throws it if no other try can do better. */
  void leave(NodeLink link, CallOutcome outcome) throws InterruptedException {
    if (!outcome.status().isOk() && !outcome.passing()) {
      throw outcome.refusal();
    }
    synchronized (this) {
      if (link.equals(current)) {
        current = null;
        Collections.rotate(links, -1);
      }
    }
    if (!outcome.connectionFailed()) {
      Thread.sleep(PAUSE.toMillis());
    }
  }

  private <Q, R> List<R> hedgedRead(
      MethodDescriptor<Q, R> method, Q request, Predicate<R> good, Deadline deadline)
      throws InterruptedException {
    List<HedgedRead.Answer<R>> answers;
    try {
      answers = new HedgedRead<>(known(), method, request, deadline).run(good);
    } catch (GavelException e) {
      if (e.code() == Status.Code.UNAVAILABLE || e.code() == Status.Code.UNAUTHENTICATED) {
        ClientTransport.requireInDate(transport.credentials());
      }
      throw e;
    }
    if (good.test(answers.get(0).reply())) {
      prefer(answers.get(0).link());
    }
    return answers.stream().map(HedgedRead.Answer::reply).toList();
  }

  private synchronized void prefer(NodeLink link) {
    current = link;
    Collections.rotate(links, -links.indexOf(link));
  }

  private synchronized List<NodeLink> known() {
    return List.copyOf(links);
  }

  private synchronized void learn(Endpoint endpoint) {
    if (!closed
        && links.size() < MAX_LINKS
        && links.stream().noneMatch(link -> link.endpoint().equals(endpoint))) {
      links.add(new NodeLink(transport, endpoint));
    }
  }

  @Override
  public void close() {
    synchronized (this) {
      closed = true;
    }
    known().forEach(NodeLink::close);
    transport.close();
  }
}

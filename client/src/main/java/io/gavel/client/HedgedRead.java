package io.gavel.client;

import io.grpc.ClientCall;
import io.grpc.Deadline;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.function.Predicate;
import java.util.stream.Collectors;

/**
 * Puts a cheap read to more and more nodes until one gives a good answer. The first node has a head
 * start, so that a healthy cluster costs one connection.
 */
final class HedgedRead<Q, R> {
  private static final Duration HEAD_START = Duration.ofMillis(500);
  private static final Duration ROUND = Duration.ofMillis(200);

  /** How long silent nodes have to better a poor answer. */
  private static final Duration GRACE = Duration.ofMillis(1500);

  record Answer<R>(NodeLink link, R reply) {}

  private final List<NodeLink> links;
  private final MethodDescriptor<Q, R> method;
  private final Q request;
  private final Deadline deadline;

  // Callbacks are queued, so that only the calling thread touches the rest.
  private final BlockingQueue<Runnable> callbacks = new LinkedBlockingQueue<>();
  private final Deque<NodeLink> unasked;
  private final Map<NodeLink, ClientCall<Q, R>> pending = new HashMap<>();
  private final Map<NodeLink, CallOutcome> ended = new HashMap<>();
  private final List<Answer<R>> answers = new ArrayList<>();

  HedgedRead(List<NodeLink> links, MethodDescriptor<Q, R> method, Q request, Deadline deadline) {
    this.links = links;
    this.method = method;
    this.request = request;
    this.deadline = deadline;
    unasked = new ArrayDeque<>(links);
  }

  /** The first good answer, or else all the poor ones; never none. */
  List<Answer<R>> run(Predicate<R> good) throws InterruptedException {
    try {
      askMore(1);
      Deadline round = after(HEAD_START);
      Deadline end = deadline;
      while (!end.isExpired() && (answers.isEmpty() || ended.size() < links.size())) {
        long wait = round.minimum(end).timeRemaining(TimeUnit.NANOSECONDS);
        Runnable callback = callbacks.poll(wait, TimeUnit.NANOSECONDS);
        if (callback != null) {
          callback.run();
        }
        for (Answer<R> answer : answers) {
          if (good.test(answer.reply())) {
            return List.of(answer);
          }
          end = end.minimum(after(GRACE));
          askMore(links.size());
        }
        if (round.isExpired()) {
          nextRound();
          round = after(ROUND);
        }
      }
      if (answers.isEmpty()) {
        throw new GavelException(
            Status.Code.UNAVAILABLE,
            "no node with quorum answered in time (%s); check that gaveld runs and can be reached"
                .formatted(reasons()));
      }
      return answers;
    } finally {
      pending.values().forEach(call -> call.cancel("no longer needed", null));
    }
  }

  private void nextRound() {
    // A connection that died without a word would otherwise be waited on for ever.
    pending.keySet().stream().filter(NodeLink::wasHeard).forEach(NodeLink::ping);
    askMore(Math.max(2, pending.size()));
    ended.forEach(
        (link, outcome) -> {
          if (!outcome.status().isOk() && !pending.containsKey(link)) {
            ask(link);
          }
        });
  }

  private void askMore(int count) {
    for (int i = 0; i < count && !unasked.isEmpty(); i++) {
      ask(unasked.remove());
    }
  }

  private void ask(NodeLink link) {
    pending.put(
        link,
        link.start(
            method,
            List.of(request),
            deadline,
            reply -> callbacks.add(() -> answers.add(new Answer<>(link, reply))),
            outcome -> callbacks.add(() -> end(link, outcome))));
  }

  private void end(NodeLink link, CallOutcome outcome) {
    pending.remove(link);
    if (outcome.status().getCode() == Status.Code.DEADLINE_EXCEEDED && ended.containsKey(link)) {
      return; // The earlier failure says more.
    }
    ended.put(link, outcome);
    if (!outcome.status().isOk() && !outcome.passing()) {
      throw outcome.refusal();
    }
    if (ended.size() == links.size() && ended.values().stream().allMatch(CallOutcome::tlsFailed)) {
      throw new GavelException(
          Status.Code.UNAUTHENTICATED, "TLS failed with every node (%s)".formatted(reasons()));
    }
    askMore(1);
  }

  private String reasons() {
    return links.stream()
        .map(
            link -> {
              CallOutcome outcome = ended.get(link);
              return link.endpoint() + ": " + (outcome == null ? "no answer" : outcome.reason());
            })
        .collect(Collectors.joining("; "));
  }

  static Deadline after(Duration wait) {
    return Deadline.after(TimeUnit.NANOSECONDS.convert(wait), TimeUnit.NANOSECONDS);
  }
}

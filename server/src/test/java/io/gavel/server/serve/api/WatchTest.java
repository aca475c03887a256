package io.gavel.server.serve.api;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.gavel.client.Feed;
import io.gavel.client.GavelClient;
import io.gavel.server.core.state.EventLog;
import io.gavel.v1.Event;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.ListEventsRequest;
import io.gavel.v1.WatchRequest;
import io.grpc.Status;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

class WatchTest extends ApiTestCase {
  @Test
  void resumesWithNoGapOrRepeatWhenItsNodeFreezesThenLosesQuorumThenStops() throws Exception {
    try (FreezableRelay n1 = new FreezableRelay(cluster.node("n1").endpoint)) {
      GavelClient client = cluster.client(n1);
      long start = log.revision();
      List<Event> seen = new ArrayList<>();
      Runnable stopLast =
          () -> {
            cluster.node("n2").regainQuorum();
            cluster.node("n3").close();
          };
      try (Feed<Event> events = client.watch()) {
        for (Runnable fault :
            List.<Runnable>of(() -> {}, n1::freeze, cluster.node("n2")::loseQuorum, stopLast)) {
          log.chatter(50);
          fault.run();
          log.chatter(50);
          seen.addAll(take(events, 100));
        }
      }
      assertThat(seen).map(Event::getRevision).isEqualTo(range(start, start + 400));
    }
  }

  @Test
  void tellsOfAnOutageAndCarriesOnAfterIt() throws Exception {
    List<TestApiNode> nodes = List.of(cluster.node("n1"), cluster.node("n2"), cluster.node("n3"));
    nodes.forEach(TestApiNode::loseQuorum);
    try (Feed<Event> events =
        cluster.client().withTimeout(Duration.ofMillis(300)).watch(log.revision())) {
      assertRefused(Status.Code.UNAVAILABLE, "no node with quorum", events::next);
      log.chatter(1);
      nodes.forEach(TestApiNode::regainQuorum);
      await()
          .atMost(PATIENCE)
          .ignoreExceptions()
          .until(() -> events.next().getRevision() == log.revision());
    }
  }

  @Test
  void saysWhenARevisionIsTooOldOrNotYetReached() throws Exception {
    log.chatter(EventLog.LIMIT);
    long oldest = log.revision() - EventLog.LIMIT;
    GavelClient client = cluster.client();
    try (Feed<Event> kept = client.watch(oldest);
        Feed<Event> gone = client.watch(oldest - 1);
        Feed<Event> ahead = client.watch(-1)) {
      assertThat(kept.next().getRevision()).isEqualTo(oldest + 1);
      assertRefused(Status.Code.OUT_OF_RANGE, "too old", gone::next);
      assertRefused(Status.Code.OUT_OF_RANGE, "is ahead", ahead::next);
    }
    assertRefused(
        Status.Code.OUT_OF_RANGE,
        "too old",
        () ->
            client.call(
                GavelGrpc.getListEventsMethod(),
                ListEventsRequest.newBuilder().setAfterRevision(1).build()));
  }

  @Test
  void aWatcherThatDoesNotReadHoldsNobodyUpAndIsToldWhatItMissed() throws Exception {
    long start = log.revision();
    Iterator<Event> slow =
        cluster
            .stub(cluster.admin(), "n1")
            .watch(WatchRequest.newBuilder().setAfterRevision(start - 1).build());
    slow.next();
    try (Feed<Event> quick = cluster.client().watch()) {
      for (int i = 0; i < 6; i++) {
        log.chatter(1000);
        assertThat(take(quick, 1000).get(999).getRevision()).isEqualTo(log.revision());
      }
    }
    List<Long> late = new ArrayList<>();
    assertRefused(
        Status.Code.OUT_OF_RANGE,
        "too old",
        () -> slow.forEachRemaining(event -> late.add(event.getRevision())));
    assertThat(late).isEqualTo(range(start, start + late.size()));
  }

  @Test
  void aThousandWatchersEachGetEveryEvent() throws Exception {
    GavelGrpc.GavelBlockingStub stub = cluster.stub(cluster.admin(), "n2");
    long start = log.revision();
    WatchRequest request = WatchRequest.newBuilder().setAfterRevision(start).build();
    List<Iterator<Event>> watchers =
        LongStream.range(0, 1000).mapToObj(i -> stub.watch(request)).toList();
    log.chatter(3);
    for (Iterator<Event> watcher : watchers) {
      assertThat(List.of(watcher.next(), watcher.next(), watcher.next()))
          .map(Event::getRevision)
          .isEqualTo(range(start, start + 3));
    }
  }

  private static List<Long> range(long after, long last) {
    return LongStream.rangeClosed(after + 1, last).boxed().toList();
  }
}

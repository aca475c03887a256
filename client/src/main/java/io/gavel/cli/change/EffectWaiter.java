package io.gavel.cli.change;

import io.gavel.cli.change.ExpectedEffect.Progress;
import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.text.HistoryText;
import io.gavel.cli.text.StyledText.Tone;
import io.gavel.cli.text.TextOutput;
import io.gavel.client.GavelClient;
import io.gavel.client.GavelException;
import io.gavel.config.Durations;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.Event;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.ListEventsRequest;
import io.gavel.v1.ResourceStatus;
import io.grpc.Status;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;

/** Follows a cluster after a change, showing its events, until the expected effect shows. */
public final class EffectWaiter {
  /** The most that one call may ask for. */
  public static final int MAX_EVENTS = 5000;

  private static final Duration LOOK_TIMEOUT = Duration.ofSeconds(5);
  private static final Duration QUIET = Duration.ofSeconds(3);
  private static final long LEAST_PAUSE_MILLIS = 50;
  private static final long MOST_PAUSE_MILLIS = 500;
  private static final int EVENTS_KEPT = 50_000;

  private final Invocation run;
  private final TextOutput page;
  private final GavelClient client;
  private final ClusterStatus before;
  private final List<Event> events = new ArrayList<>();
  private long revision;
  private long lastNews = System.nanoTime();

  EffectWaiter(Invocation run, ClusterStatus before, long revision) {
    this.run = run;
    this.before = before;
    this.revision = revision;
    page = run.progress();
    client = run.client().withTimeout(LOOK_TIMEOUT);
  }

  void until(ExpectedEffect effect, Duration timeout) throws InterruptedException {
    Thread farewell =
        new Thread(() -> run.warn("no longer waiting; the change is committed and goes on"));
    Runtime.getRuntime().addShutdownHook(farewell);
    try {
      poll(effect, timeout);
    } finally {
      page.flush();
      Runtime.getRuntime().removeShutdownHook(farewell);
    }
  }

  private void poll(ExpectedEffect effect, Duration timeout) throws InterruptedException {
    long began = System.nanoTime();
    String announced = "";
    for (long pause = LEAST_PAUSE_MILLIS; ; pause = Math.min(pause * 5 / 4, MOST_PAUSE_MILLIS)) {
      Progress progress = look(effect);
      if (progress.reached()) {
        page.paragraph("", progress.text());
        return;
      }
      if (since(began).compareTo(timeout) >= 0) {
        throw new CommandFailure(
            "the change is committed, but after %s it is still waiting for %s; follow it with gavel status"
                .formatted(Durations.format(timeout), progress.text()));
      }
      if (since(lastNews).compareTo(QUIET) >= 0 && !progress.text().equals(announced)) {
        announced = progress.text();
        page.line(Tone.FAINT.of("Waiting for " + announced + " ..."));
      }
      page.flush();
      Thread.sleep(pause);
    }
  }

  private Progress look(ExpectedEffect effect) {
    ClusterStatus now;
    try {
      now = client.status();
      if (now.getStale() || !now.getQuorum().getQuorate()) {
        return Progress.waitingFor("quorum");
      }
      showEventsUpTo(now.getRevision());
    } catch (GavelException e) {
      if (e.code() != Status.Code.UNAVAILABLE) {
        throw e;
      }
      return Progress.waitingFor("a node with quorum to answer");
    }
    Observation seen = new Observation(before, now, events);
    Progress progress = effect.check(seen);
    if (progress.reached()) {
      for (ResourceStatus resource : seen.touchedAndStuck()) {
        run.warn(CommonEffects.describe(resource));
      }
      seen.newlyStuckInstances().forEach(run::warn);
    }
    return progress;
  }

  private void showEventsUpTo(long last) {
    while (revision < last) {
      ListEventsRequest request =
          ListEventsRequest.newBuilder()
              .setAfterRevision(revision)
              .setLimit((int) Math.min(last - revision, MAX_EVENTS))
              .build();
      try {
        for (Event event : client.call(GavelGrpc.getListEventsMethod(), request).getEventsList()) {
          HistoryText.event(page, event, false);
          events.add(event);
        }
        revision += request.getLimit();
      } catch (GavelException e) {
        if (e.code() != Status.Code.OUT_OF_RANGE) {
          throw e;
        }
        page.line(Tone.FAINT.of("(more events than the cluster keeps)"));
        revision = last;
      }
      events.subList(0, Math.max(0, events.size() - EVENTS_KEPT)).clear();
      lastNews = System.nanoTime();
    }
  }

  private static Duration since(long nanos) {
    return Duration.ofNanos(System.nanoTime() - nanos);
  }
}

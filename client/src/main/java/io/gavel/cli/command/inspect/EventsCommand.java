package io.gavel.cli.command.inspect;

import io.gavel.cli.change.EffectWaiter;
import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.text.HistoryText;
import io.gavel.cli.text.JsonOutput;
import io.gavel.client.Feed;
import io.gavel.client.GavelException;
import io.gavel.v1.Event;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.ListEventsRequest;
import io.gavel.v1.ListEventsResponse;
import io.grpc.Status;
import java.util.Objects;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(name = "events", description = "Show what has happened, oldest first.")
public final class EventsCommand implements Callable<Integer> {
  @Option(
      names = {"-f", "--follow"},
      description = "Go on showing events as they happen.")
  private boolean follow;

  @Option(
      names = {"-n", "--limit"},
      paramLabel = "N",
      description = "How many, up to 5000. Default: the latest 100, or all after a revision.")
  private @Nullable Integer limit;

  @Option(names = "--after", paramLabel = "REVISION", description = "Begin after this revision.")
  private @Nullable Long after;

  private final Invocation run;

  public EventsCommand(Invocation run) {
    this.run = run;
  }

  @Override
  public Integer call() throws InterruptedException {
    int count = Objects.requireNonNullElse(limit, after == null ? 100 : EffectWaiter.MAX_EVENTS);
    if (count < 1 || count > EffectWaiter.MAX_EVENTS || (after != null && after < 0)) {
      throw CommandFailure.misuse(
          "--limit goes from 1 to " + EffectWaiter.MAX_EVENTS + ", and --after from 0");
    }
    ListEventsRequest.Builder request = ListEventsRequest.newBuilder().setLimit(count);
    if (after != null) {
      request.setAfterRevision(after);
    }
    ListEventsResponse answer = run.client().call(GavelGrpc.getListEventsMethod(), request.build());
    if (!follow) {
      run.show(answer, page -> answer.getEventsList().forEach(this::print));
      return 0;
    }
    long revision = request.getAfterRevision();
    for (Event event : answer.getEventsList()) {
      print(event);
      revision = event.getRevision();
    }
    follow(revision);
    return 0;
  }

  private void follow(long revision) throws InterruptedException {
    try (Feed<Event> feed = run.client().watch(revision)) {
      boolean warned = false;
      while (run.out().flush()) {
        try {
          print(feed.next());
          warned = false;
        } catch (GavelException e) {
          if (e.code() != Status.Code.UNAVAILABLE) {
            throw e;
          } else if (!warned) {
            run.warn(e.getMessage() + "; still trying");
            warned = true;
          }
        }
      }
    }
  }

  private void print(Event event) {
    if (run.json()) {
      JsonOutput.printLine(run.out(), event);
    } else {
      HistoryText.event(run.out(), event, true);
    }
  }
}

package io.gavel.cli.command.inspect;

import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.text.JsonOutput;
import io.gavel.cli.text.StatusText;
import io.gavel.cli.text.TextOutput;
import io.gavel.client.GavelException;
import io.gavel.v1.ClusterStatus;
import io.grpc.Status;
import java.time.Instant;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(name = "status", description = "Show quorum, nodes, resources and alarms.")
public final class StatusCommand implements Callable<Integer> {
  private static final long REFRESH_MILLIS = 500;
  private static final String CLEAR_SCREEN = "\033[H\033[2J";

  @Option(
      names = {"-w", "--watch"},
      description = "Show it again whenever it changes.")
  private boolean watch;

  @Option(names = "--all", description = "List every resource, and alarms that are only notices.")
  private boolean all;

  private final Invocation run;

  public StatusCommand(Invocation run) {
    this.run = run;
  }

  @Override
  public Integer call() throws InterruptedException {
    ClusterStatus status = run.client().status();
    if (watch) {
      watch(status);
    } else {
      run.show(status, page -> StatusText.print(page, status, all, Instant.now()));
    }
    return 0;
  }

  /** Polls, because a node that has lost quorum has a status to show but no event to send. */
  private void watch(ClusterStatus first) throws InterruptedException {
    ClusterStatus shown = first;
    draw(shown);
    while (run.out().flush()) {
      Thread.sleep(REFRESH_MILLIS);
      try {
        ClusterStatus status = run.client().status();
        boolean redraws = run.terminal().screen() && !run.json();
        if (redraws
            || !status.equals(shown.toBuilder().setServedBy(status.getServedBy()).build())) {
          draw(status);
        }
        shown = status;
      } catch (GavelException e) {
        if (e.code() != Status.Code.UNAVAILABLE) {
          throw e;
        }
        if (shown.hasQuorum()) {
          run.warn("the status above is out of date: " + e.getMessage());
        }
        shown = ClusterStatus.getDefaultInstance();
      }
    }
  }

  private void draw(ClusterStatus status) {
    TextOutput out = run.out();
    if (run.json()) {
      JsonOutput.printLine(out, status);
      return;
    }
    if (run.terminal().screen()) {
      out.writer().print(CLEAR_SCREEN);
    }
    StatusText.print(out, status, all, Instant.now());
    out.line();
  }
}

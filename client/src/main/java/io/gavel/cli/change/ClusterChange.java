package io.gavel.cli.change;

import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Message;
import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.text.HistoryText;
import io.gavel.cli.text.JsonOutput;
import io.gavel.cli.text.TextOutput;
import io.gavel.client.GavelException;
import io.gavel.v1.ChangeOptions;
import io.gavel.v1.ChangeResult;
import io.gavel.v1.ClusterStatus;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import java.time.Duration;
import java.util.function.Function;
import picocli.CommandLine.Option;

/** One change to a cluster, in the steps that all share: rehearse, ask, commit, wait. */
public final class ClusterChange {
  /** Long enough to outlast an election. */
  public static final Duration CALL_TIMEOUT = Duration.ofSeconds(15);

  private static final Duration EFFECT_TIMEOUT = Duration.ofMinutes(2);

  /** The options of every change. */
  public static final class Flags {
    @Option(names = "--dry-run", description = "Show what would happen, and change nothing.")
    public boolean dryRun;

    @Option(names = "--no-wait", description = "Return once it is committed, before its effect.")
    boolean noWait;

    public boolean waits() {
      return !dryRun && !noWait;
    }
  }

  private final Invocation run;
  private final Flags flags;
  private final Function<ChangeOptions, ChangeResult> send;
  private final ClusterStatus before;
  private final ChangeOptions.Builder options = ChangeOptions.newBuilder();
  private ChangeResult result = ChangeResult.getDefaultInstance();

  public ClusterChange(Invocation run, Flags flags, Function<ChangeOptions, ChangeResult> send) {
    this.run = run;
    this.flags = flags;
    this.send = send;
    before = run.client().status();
  }

  /** The request is read each time that it is sent, so it can still be completed. */
  public static <Q extends Message> ClusterChange of(
      Invocation run,
      Flags flags,
      MethodDescriptor<Q, ChangeResult> method,
      Message.Builder request) {
    FieldDescriptor field = request.getDescriptorForType().findFieldByName("options");
    return new ClusterChange(
        run,
        flags,
        options -> {
          @SuppressWarnings("unchecked") // Each caller pairs a method with its request's builder.
          Q built = (Q) request.setField(field, options).build();
          try {
            return run.client(CALL_TIMEOUT).call(method, built);
          } catch (GavelException e) {
            if (e.code() == Status.Code.UNIMPLEMENTED) {
              throw new CommandFailure(
                  "the node that answered runs a release without this command; finish the upgrade first");
            }
            throw e;
          }
        });
  }

  /** Whether to go ahead although no node could run a resource or a fence agent. */
  public ClusterChange forced(boolean force) {
    options.setForce(force);
    return this;
  }

  /** The cluster as it was when the command began. */
  public ClusterStatus before() {
    return before;
  }

  /** What would happen. It throws if the cluster would refuse. */
  public ChangeResult rehearse() {
    return send.apply(options.clone().setDryRun(true).build());
  }

  /** Asks first, but not about something that would be refused anyway. */
  public void confirm(String consequence) {
    if (!flags.dryRun) {
      ChangeResult rehearsed = rehearse();
      if (rehearsed.getEventsCount() > 0 && run.asks()) {
        run.terminal().err().line("This would happen:");
        HistoryText.predicted(run.terminal().err(), rehearsed.getEventsList());
      }
      run.confirm(consequence);
    }
  }

  /** Makes the change, or rehearses it for {@code --dry-run}, and shows the result. */
  public ChangeResult commit() {
    return show(flags.dryRun ? rehearse() : send.apply(options.build()));
  }

  /** Shows the change's result, which for {@code --dry-run} is that of a rehearsal. */
  public ChangeResult show(ChangeResult given) {
    result = given;
    TextOutput page = run.out();
    if (run.json()) {
      JsonOutput.print(page, result);
    } else if (flags.dryRun) {
      page.line(
          result.getEventsCount() == 0
              ? "Dry run: this would change nothing."
              : "Dry run: nothing was changed. This would happen:");
      HistoryText.predicted(page, result.getEventsList());
    } else if (result.getEventsCount() == 0 && flags.noWait) {
      page.line("Nothing had to be changed.");
    } else {
      result.getEventsList().forEach(event -> HistoryText.event(page, event, false));
    }
    page.flush();
    return result;
  }

  public void await(ExpectedEffect effect) throws InterruptedException {
    await(effect, run.timeoutOr(EFFECT_TIMEOUT));
  }

  /**
   * After {@link #commit}: follows the cluster until the effect shows, unless the flags say not to.
   */
  public void await(ExpectedEffect effect, Duration timeout) throws InterruptedException {
    if (flags.waits()) {
      new EffectWaiter(run, before, result.getRevision()).until(effect, timeout);
    }
  }

  public void make(ExpectedEffect effect) throws InterruptedException {
    commit();
    await(effect);
  }
}

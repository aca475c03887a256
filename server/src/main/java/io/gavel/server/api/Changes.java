package io.gavel.server.api;

import io.gavel.internal.ByOperator;
import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Verdict;
import io.gavel.server.access.Caller;
import io.gavel.server.cluster.Cluster;
import io.gavel.server.state.ClusterState;
import io.gavel.server.state.Formats;
import io.gavel.server.view.Rehearsal;
import io.gavel.v1.ChangeOptions;
import io.gavel.v1.ChangeResult;
import io.grpc.Status;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.Function;

/** The one way by which an operator's request reaches the log: read, check, then propose. */
final class Changes {
  private static final int MAX_ID_LENGTH = 64;
  private static final int TRIES = 5;

  /** What Raft is asked to take in one entry. */
  private static final int MAX_ENTRY_BYTES = 4 << 20;

  /** The records that a request comes to in a state. It throws the status of a refusal. */
  interface Plan extends Function<ClusterState, List<LogRecord>> {}

  private final Cluster cluster;
  private final Reads reads;
  private final Executor quick;
  private final Executor slow;

  Changes(Cluster cluster, Reads reads, Executor quick, Executor slow) {
    this.cluster = cluster;
    this.reads = reads;
    this.quick = quick;
    this.slow = slow;
  }

  CompletableFuture<ChangeResult> make(Caller caller, ChangeOptions options, Plan plan) {
    return attempt(caller, options, plan, TRIES).thenApply(Replies::accepted);
  }

  /** A change without an id gets one, because nodes repeat what they pass on to the manager. */
  static ChangeOptions identified(ChangeOptions options) {
    String id = options.getRequestId();
    Replies.require(
        id.length() <= MAX_ID_LENGTH,
        Status.INVALID_ARGUMENT,
        "request_id has more than " + MAX_ID_LENGTH + " characters");
    return options.toBuilder()
        .setRequestId(id.isEmpty() ? UUID.randomUUID().toString() : id)
        .build();
  }

  /** A plan that another change overtook is made again, and checked against the new state. */
  private CompletableFuture<Verdict> attempt(
      Caller caller, ChangeOptions options, Plan plan, int tries) {
    return reads
        .read(caller)
        .thenComposeAsync(
            state -> submit(state, caller, options, plan), options.getDryRun() ? slow : quick)
        .thenCompose(
            verdict ->
                verdict.getCause() == Verdict.Cause.CAUSE_CONFLICT && tries > 1
                    ? attempt(caller, options, plan, tries - 1)
                    : CompletableFuture.completedFuture(verdict));
  }

  private CompletableFuture<Verdict> submit(
      ClusterState state, Caller caller, ChangeOptions options, Plan plan) {
    if (state.seen(options.getRequestId())) {
      return CompletableFuture.completedFuture(
          Verdict.newBuilder().setResult(unchanged(state)).build());
    }
    Entry entry =
        Formats.stamped(
            Entry.newBuilder()
                .setTimeMillis(System.currentTimeMillis())
                .setOperator(
                    ByOperator.newBuilder()
                        .setActor(caller.identity().name())
                        .setRequestId(options.getRequestId()))
                .addAllRecords(plan.apply(state))
                .build());
    Formats.obstacle(state, entry)
        .ifPresent(
            why -> {
              throw Replies.error(Status.FAILED_PRECONDITION, why);
            });
    Replies.require(
        entry.getSerializedSize() <= MAX_ENTRY_BYTES,
        Status.RESOURCE_EXHAUSTED,
        "one change may have at most " + (MAX_ENTRY_BYTES >> 20) + " MiB; make it in steps");
    return options.getDryRun()
        ? CompletableFuture.completedFuture(Rehearsal.dryRun(state, cluster.raft().peers(), entry))
        : Replies.orUnavailable(cluster.propose(entry), "the manager did not confirm the change");
  }

  private static ChangeResult unchanged(ClusterState state) {
    return ChangeResult.newBuilder()
        .setRevision(state.events().revision())
        .setConfigRevision(state.header().getConfigRevision())
        .build();
  }
}

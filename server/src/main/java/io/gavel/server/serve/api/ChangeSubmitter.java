package io.gavel.server.serve.api;

import io.gavel.internal.ByOperator;
import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Verdict;
import io.gavel.server.core.state.Formats;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.view.Rehearsal;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.serve.access.Caller;
import io.gavel.v1.ChangeOptions;
import io.gavel.v1.ChangeResult;
import io.grpc.Status;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.Function;
import java.util.function.Supplier;

/** The one way by which an operator's request reaches the log: read, check, then propose. */
final class ChangeSubmitter {
  private static final int MAX_ID_LENGTH = 64;
  private static final int TRIES = 5;

  /** What Raft is asked to take in one entry. */
  private static final int MAX_ENTRY_BYTES = 4 << 20;

  /** The records that a request comes to in a state. It throws the status of a refusal. */
  interface Plan extends Function<ReplicatedState, List<LogRecord>> {}

  /** One try at a change, from a state to its verdict. It throws the status of a refusal. */
  interface Attempt extends Function<ReplicatedState, CompletableFuture<Verdict>> {}

  private final ClusterAccess cluster;
  private final ApiReads reads;
  private final Executor quick;
  private final Executor slow;

  ChangeSubmitter(ClusterAccess cluster, ApiReads reads, Executor quick, Executor slow) {
    this.cluster = cluster;
    this.reads = reads;
    this.quick = quick;
    this.slow = slow;
  }

  CompletableFuture<ChangeResult> make(Caller caller, ChangeOptions options, Plan plan) {
    return make(
        caller,
        options,
        options.getDryRun() ? slow : quick,
        state -> {
          Entry entry = entry(state, caller, options, plan.apply(state));
          return options.getDryRun()
              ? CompletableFuture.completedFuture(rehearse(state, entry))
              : propose(entry);
        });
  }

  /** For a change that takes more steps than a plan. */
  CompletableFuture<ChangeResult> make(
      Caller caller, ChangeOptions options, Executor on, Attempt attempt) {
    return repeat(() -> onLatest(caller, options, on, attempt), TRIES)
        .thenApply(GrpcReplies::accepted);
  }

  /** Runs the attempt on a fresh read, unless that shows the request as done. */
  CompletableFuture<Verdict> onLatest(
      Caller caller, ChangeOptions options, Executor on, Attempt attempt) {
    return reads
        .read(caller)
        .thenComposeAsync(
            state ->
                state.seen(options.getRequestId())
                    ? CompletableFuture.completedFuture(
                        Verdict.newBuilder().setResult(unchanged(state)).build())
                    : attempt.apply(state),
            on);
  }

  Verdict rehearse(ReplicatedState state, Entry entry) {
    return Rehearsal.dryRun(state, cluster.raft().peers(), entry);
  }

  CompletableFuture<Verdict> propose(Entry entry) {
    return GrpcReplies.orUnavailable(
        cluster.propose(entry), "the manager did not confirm the change");
  }

  /** A change without an id gets one, because nodes repeat what they pass on to the manager. */
  static ChangeOptions identified(ChangeOptions options) {
    String id = options.getRequestId();
    GrpcReplies.require(
        id.length() <= MAX_ID_LENGTH,
        Status.INVALID_ARGUMENT,
        "request_id has more than " + MAX_ID_LENGTH + " characters");
    return options.toBuilder()
        .setRequestId(id.isEmpty() ? UUID.randomUUID().toString() : id)
        .build();
  }

  /** A plan that another change overtook is made again, and checked against the new state. */
  private static CompletableFuture<Verdict> repeat(
      Supplier<CompletableFuture<Verdict>> attempt, int tries) {
    return attempt
        .get()
        .thenCompose(
            verdict ->
                verdict.getCause() == Verdict.Cause.CAUSE_CONFLICT && tries > 1
                    ? repeat(attempt, tries - 1)
                    : CompletableFuture.completedFuture(verdict));
  }

  /** Throws the status of a refusal if the log could not take the records. */
  static Entry entry(
      ReplicatedState state, Caller caller, ChangeOptions options, List<LogRecord> records) {
    Entry entry =
        Formats.stamped(
            Entry.newBuilder()
                .setTimeMillis(System.currentTimeMillis())
                .setOperator(
                    ByOperator.newBuilder()
                        .setActor(caller.identity().name())
                        .setRequestId(options.getRequestId()))
                .addAllRecords(records)
                .build());
    Formats.obstacle(state, entry)
        .ifPresent(
            why -> {
              throw GrpcReplies.error(Status.FAILED_PRECONDITION, why);
            });
    GrpcReplies.require(
        entry.getSerializedSize() <= MAX_ENTRY_BYTES,
        Status.RESOURCE_EXHAUSTED,
        "one change may have at most " + (MAX_ENTRY_BYTES >> 20) + " MiB; make it in steps");
    return entry;
  }

  private static ChangeResult unchanged(ReplicatedState state) {
    return ChangeResult.newBuilder()
        .setRevision(state.events().revision())
        .setConfigRevision(state.header().getConfigRevision())
        .build();
  }
}

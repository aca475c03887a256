package io.gavel.server.serve.api;

import com.google.protobuf.ByteString;
import io.gavel.config.ConfigRules;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Verdict;
import io.gavel.server.core.change.ConfigPlans;
import io.gavel.server.core.change.ConfigProposal;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.log.backup.Backup;
import io.gavel.server.log.backup.BackupException;
import io.gavel.server.log.backup.BackupFile;
import io.gavel.server.serve.access.Caller;
import io.gavel.v1.ChangeOptions;
import io.gavel.v1.ChangeResult;
import io.gavel.v1.ClusterConfig;
import io.grpc.Status;
import java.time.Instant;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;

/**
 * One restore: tokens, configuration and attributes, then each file, then the resources that waited
 * for their files. Every step is a difference to the state that it finds, so a repeat finishes the
 * job.
 */
final class BackupRestore {
  private static final int MAX_EVENTS = 1000;

  private final ChangeSubmitter changes;
  private final ConfigChangeReview configs;
  private final Backup backup;
  private final Caller admin;
  private final ChangeOptions options;
  private final BooleanSupplier cancelled;
  // Steps run one after another, so these need no lock.
  private final Deque<ChangeSubmitter.Plan> steps = new ArrayDeque<>();
  private final ChangeResult.Builder result = ChangeResult.newBuilder();

  BackupRestore(
      ChangeSubmitter changes,
      ConfigChangeReview configs,
      ByteString file,
      Caller admin,
      ChangeOptions options,
      BooleanSupplier cancelled) {
    try {
      backup = BackupFile.read(file);
    } catch (BackupException e) {
      throw GrpcReplies.error(Status.INVALID_ARGUMENT, e.getMessage() + "; nothing was changed");
    }
    this.changes = changes;
    this.configs = configs;
    this.admin = admin;
    this.options = options;
    this.cancelled = cancelled;
  }

  CompletableFuture<ChangeResult> run() {
    if (options.getDryRun()) {
      return configs.make(admin, options, ConfigProposal.Files.REPLACED, this::everything);
    }
    ChangeOptions unnamed = options.toBuilder().clearRequestId().build();
    return configs
        .make(admin, unnamed, ConfigProposal.Files.REPLACED, unlessDone(this::first))
        .thenApply(this::tally)
        .thenCompose(soFar -> next());
  }

  /** Only the last entry bears the request's id, which therefore means that all is done. */
  private CompletableFuture<ChangeResult> next() {
    requireCaller();
    ChangeSubmitter.Plan step = steps.poll();
    if (step == null) {
      return changes.make(admin, options, backup::stoppedFlags).thenApply(this::tally);
    }
    return changes
        .make(admin, ChangeOptions.getDefaultInstance(), unlessDone(step))
        .thenApply(this::tally)
        .thenCompose(soFar -> next());
  }

  private ChangeSubmitter.Plan unlessDone(ChangeSubmitter.Plan step) {
    return state -> state.seen(options.getRequestId()) ? List.of() : step.apply(state);
  }

  private void requireCaller() {
    GrpcReplies.require(!cancelled.getAsBoolean(), Status.CANCELLED, "the restore was interrupted");
  }

  private List<LogRecord> first(ReplicatedState state) {
    requireCaller();
    List<LogRecord> records = configure(state);
    steps.clear();
    backup.fileChanges(state).forEach(change -> steps.add(now -> List.of(change.get())));
    return records;
  }

  /** The files' contents are left out, since a rehearsal is one entry. */
  private List<LogRecord> everything(ReplicatedState state) {
    List<LogRecord> records = new ArrayList<>(configure(state));
    for (var change : backup.fileChanges(state)) {
      LogRecord.Builder record = change.get().toBuilder();
      if (record.hasPutFile()) {
        record.getPutFileBuilder().getFileBuilder().clearContent();
      }
      records.add(record.build());
    }
    records.addAll(backup.stoppedFlags(state));
    return records;
  }

  private List<LogRecord> configure(ReplicatedState state) {
    ClusterConfig config = backup.configFor(state);
    ConfigPlans.requireNone(
        ConfigRules.problemsOfStored(config),
        Verdict.Cause.CAUSE_PRECONDITION,
        "the backup does not fit this cluster's nodes");
    List<LogRecord> records = new ArrayList<>();
    records.add(backup.raiseTokens(Instant.now()));
    records.add(ConfigPlans.difference(state, config).build());
    records.addAll(backup.attributeChanges(state));
    records.addAll(backup.holdBack(state));
    return records;
  }

  private ChangeResult tally(ChangeResult step) {
    result.setRevision(step.getRevision()).setConfigRevision(step.getConfigRevision());
    result.addAllEffects(step.getEffectsList()).addAllWarnings(step.getWarningsList());
    step.getEventsList().stream()
        .limit(MAX_EVENTS - result.getEventsCount())
        .forEach(result::addEvents);
    return result.build();
  }
}

package io.gavel.server.serve.api;

import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Verdict;
import io.gavel.server.core.change.ChangeEffects;
import io.gavel.server.core.change.ConfigObjections;
import io.gavel.server.core.change.ConfigProposal;
import io.gavel.server.core.change.DeviceFitness;
import io.gavel.server.core.change.NodeAnswer;
import io.gavel.server.core.change.Reloads;
import io.gavel.server.core.change.ResourceFitness;
import io.gavel.server.core.change.TwinParts;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.serve.access.Caller;
import io.gavel.v1.ChangeOptions;
import io.gavel.v1.ChangeResult;
import io.gavel.v1.ResourceEffect;
import io.grpc.Status;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;

/**
 * Makes a change of configuration only after the nodes were asked about it, and tells what it does
 * to running resources. Its work has a thread of its own, so that it delays no other change.
 */
final class ConfigChangeReview {
  private static final Verdict OVERTAKEN =
      Verdict.newBuilder()
          .setCause(Verdict.Cause.CAUSE_CONFLICT)
          .setRefusal("the configuration changed while the nodes were asked; try again")
          .build();

  private final ChangeSubmitter changes;
  private final ClusterConfigChecks nodes;
  private final Executor work;

  ConfigChangeReview(ChangeSubmitter changes, ClusterConfigChecks nodes, Executor work) {
    this.changes = changes;
    this.nodes = nodes;
    this.work = work;
  }

  CompletableFuture<ChangeResult> make(
      Caller caller, ChangeOptions options, ConfigProposal.Files files, ChangeSubmitter.Plan plan) {
    return changes.make(caller, options, work, new Review(caller, options, files, plan)::ask);
  }

  private final class Review {
    private final Caller caller;
    private final ChangeOptions options;
    private final ConfigProposal.Files files;
    private final ChangeSubmitter.Plan plan;

    Review(
        Caller caller,
        ChangeOptions options,
        ConfigProposal.Files files,
        ChangeSubmitter.Plan plan) {
      this.caller = caller;
      this.options = options;
      this.files = files;
      this.plan = plan;
    }

    /** Answers may take seconds, in which owners change, so the decision has a read of its own. */
    CompletableFuture<Verdict> ask(ReplicatedState state) {
      List<LogRecord> records = plan.apply(state);
      ConfigProposal proposal =
          new ConfigProposal(state, after(state, entry(state, records)), files);
      if (proposal.questions().isEmpty() && proposal.devices().isEmpty()) {
        return decide(state, records, Map.of());
      }
      return nodes
          .ask(proposal)
          .thenCompose(
              answers ->
                  changes.onLatest(
                      caller,
                      options,
                      work,
                      now ->
                          now.header().getConfigRevision() == state.header().getConfigRevision()
                              ? decide(now, plan.apply(now), answers)
                              : CompletableFuture.completedFuture(OVERTAKEN)));
    }

    private CompletableFuture<Verdict> decide(
        ReplicatedState state, List<LogRecord> records, Map<String, NodeAnswer> answers) {
      Entry entry =
          entry(state, records.stream().map(each -> Reloads.marked(each, state, answers)).toList());
      ReplicatedState after = after(state, entry);
      ConfigObjections objections = new ConfigObjections();
      TwinParts.judge(state, after, answers, objections);
      ConfigProposal proposal = new ConfigProposal(state, after, files);
      ResourceFitness.judge(proposal, answers, objections);
      DeviceFitness.judge(proposal, answers, objections);
      Optional<String> refusal = objections.refusal();
      if (refusal.isPresent() && !options.getForce()) {
        throw GrpcReplies.error(Status.FAILED_PRECONDITION, refusal.get());
      }
      Verdict rehearsed = changes.rehearse(state, entry);
      List<ResourceEffect> effects =
          ChangeEffects.of(state, after, rehearsed.getResult().getEventsList());
      return (options.getDryRun()
              ? CompletableFuture.completedFuture(rehearsed)
              : changes.propose(entry))
          .thenApply(
              verdict -> {
                Verdict.Builder told = verdict.toBuilder();
                told.getResultBuilder()
                    .addAllEffects(effects)
                    .addAllWarnings(objections.warnings());
                return told.build();
              });
    }

    private Entry entry(ReplicatedState state, List<LogRecord> records) {
      return ChangeSubmitter.entry(state, caller, options, records);
    }
  }

  /** An entry that the rules refuse changes nothing here, and gets its refusal further on. */
  private static ReplicatedState after(ReplicatedState state, Entry entry) {
    return state.apply(entry, state.header().getTerm()).state();
  }
}

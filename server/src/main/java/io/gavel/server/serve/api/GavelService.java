package io.gavel.server.serve.api;

import io.gavel.internal.LogRecord;
import io.gavel.server.core.change.AttributePlans;
import io.gavel.server.core.change.CommandPlans;
import io.gavel.server.core.change.ConfigPlans;
import io.gavel.server.core.change.ConfigProposal;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.view.PlacementExplanation;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.serve.access.AccessInterceptor;
import io.gavel.server.serve.access.Caller;
import io.gavel.site.Identity;
import io.gavel.v1.AddNodeRequest;
import io.gavel.v1.ApplyConfigRequest;
import io.gavel.v1.BackupChunk;
import io.gavel.v1.BackupRequest;
import io.gavel.v1.ChangeOptions;
import io.gavel.v1.ChangeResult;
import io.gavel.v1.ClearResourceRequest;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.ConfirmFenceRequest;
import io.gavel.v1.DeleteAttributeRequest;
import io.gavel.v1.DiagnoseRequest;
import io.gavel.v1.DiagnoseResponse;
import io.gavel.v1.DrainNodeRequest;
import io.gavel.v1.Event;
import io.gavel.v1.ExplainResourceRequest;
import io.gavel.v1.ExplainResourceResponse;
import io.gavel.v1.FenceNodeRequest;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.GetConfigRequest;
import io.gavel.v1.GetConfigResponse;
import io.gavel.v1.GetStatusRequest;
import io.gavel.v1.ListAttributesRequest;
import io.gavel.v1.ListAttributesResponse;
import io.gavel.v1.ListEventsRequest;
import io.gavel.v1.ListEventsResponse;
import io.gavel.v1.ListFailoversRequest;
import io.gavel.v1.ListFailoversResponse;
import io.gavel.v1.MoveManagerRequest;
import io.gavel.v1.MoveResourceRequest;
import io.gavel.v1.PowerOnNodeRequest;
import io.gavel.v1.RemoveNodeRequest;
import io.gavel.v1.ReplaceNodeRequest;
import io.gavel.v1.RestoreRequest;
import io.gavel.v1.ResumeNodeRequest;
import io.gavel.v1.RevokeCertificateRequest;
import io.gavel.v1.SetAttributeRequest;
import io.gavel.v1.SetClusterStoppedRequest;
import io.gavel.v1.SetMaintenanceRequest;
import io.gavel.v1.SetUnmanagedRequest;
import io.gavel.v1.StartResourceRequest;
import io.gavel.v1.StopResourceRequest;
import io.gavel.v1.TestFenceRequest;
import io.gavel.v1.TestFenceResponse;
import io.gavel.v1.WatchRequest;
import io.gavel.v1.WhatIfRequest;
import io.gavel.v1.WhatIfResponse;
import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import java.util.List;
import java.util.concurrent.Executor;
import java.util.function.Function;

/** Hands each call of the public API to the class that answers it. Nothing here blocks. */
final class GavelService implements GavelGrpc.AsyncService {
  private final ClusterAccess cluster;
  private final ApiReads reads;
  private final WatchStreams watchers;
  private final NodeSurvey survey;
  private final Executor quick;
  private final Executor slow;
  private final StatusReader statuses;
  private final ChangeSubmitter changes;
  private final ConfigChangeReview configs;
  private final BackupStreams backups;

  /** Rehearsals and backups run on {@code slow}, so that they delay no status and no change. */
  GavelService(
      ClusterAccess cluster,
      ApiReads reads,
      WatchStreams watchers,
      NodeSurvey survey,
      ChangeSubmitter changes,
      ConfigChangeReview configs,
      Executor quick,
      Executor slow) {
    this.cluster = cluster;
    this.reads = reads;
    this.watchers = watchers;
    this.survey = survey;
    this.quick = quick;
    this.slow = slow;
    statuses = new StatusReader(cluster, reads, quick);
    this.changes = changes;
    this.configs = configs;
    backups = new BackupStreams(reads, changes, configs, slow);
  }

  @Override
  public void getStatus(GetStatusRequest request, StreamObserver<ClusterStatus> caller) {
    GrpcReplies.send(caller, statuses::status);
  }

  @Override
  public void getConfig(GetConfigRequest request, StreamObserver<GetConfigResponse> caller) {
    read(caller, quick, StateQueries::config);
  }

  @Override
  public void listEvents(ListEventsRequest request, StreamObserver<ListEventsResponse> caller) {
    read(caller, quick, state -> StateQueries.events(state, request));
  }

  @Override
  public void watch(WatchRequest request, StreamObserver<Event> caller) {
    watchers.add(request, (ServerCallStreamObserver<Event>) caller);
  }

  @Override
  public void listFailovers(
      ListFailoversRequest request, StreamObserver<ListFailoversResponse> caller) {
    read(
        caller,
        quick,
        state -> ListFailoversResponse.newBuilder().addAllFailovers(state.failovers()).build());
  }

  @Override
  public void explainResource(
      ExplainResourceRequest request, StreamObserver<ExplainResourceResponse> caller) {
    read(caller, slow, state -> PlacementExplanation.of(state, request.getResource()));
  }

  @Override
  public void whatIf(WhatIfRequest request, StreamObserver<WhatIfResponse> caller) {
    read(caller, slow, state -> StateQueries.whatIf(state, cluster.raft().peers(), request));
  }

  @Override
  public void diagnose(DiagnoseRequest request, StreamObserver<DiagnoseResponse> caller) {
    Identity asker = AccessInterceptor.caller().identity();
    GrpcReplies.send(
        caller, () -> reads.read().thenComposeAsync(state -> survey.diagnose(state, asker), slow));
  }

  @Override
  public void listAttributes(
      ListAttributesRequest request, StreamObserver<ListAttributesResponse> caller) {
    read(caller, quick, state -> StateQueries.attributes(state, request));
  }

  @Override
  public void testFence(TestFenceRequest request, StreamObserver<TestFenceResponse> caller) {
    Caller admin = AccessInterceptor.caller();
    GrpcReplies.send(
        caller,
        () ->
            reads
                .read(admin)
                .thenComposeAsync(state -> survey.testFences(state, request.getNode()), quick));
  }

  @Override
  public void applyConfig(ApplyConfigRequest request, StreamObserver<ChangeResult> caller) {
    GrpcReplies.send(
        caller,
        () ->
            configs.make(
                AccessInterceptor.caller(),
                ChangeSubmitter.identified(request.getOptions()),
                ConfigProposal.Files.STAY,
                state -> List.of(ConfigPlans.apply(state, request).build())));
  }

  @Override
  public void addNode(AddNodeRequest request, StreamObserver<ChangeResult> caller) {
    GrpcReplies.send(
        caller,
        () ->
            configs.make(
                AccessInterceptor.caller(),
                ChangeSubmitter.identified(request.getOptions()),
                ConfigProposal.Files.STAY,
                state -> List.of(ConfigPlans.add(state, request).build())));
  }

  @Override
  public void removeNode(RemoveNodeRequest request, StreamObserver<ChangeResult> caller) {
    change(caller, request.getOptions(), state -> CommandPlans.remove(request.getNode()));
  }

  @Override
  public void replaceNode(ReplaceNodeRequest request, StreamObserver<ChangeResult> caller) {
    change(caller, request.getOptions(), state -> ConfigPlans.replace(state, request));
  }

  @Override
  public void drainNode(DrainNodeRequest request, StreamObserver<ChangeResult> caller) {
    change(caller, request.getOptions(), state -> CommandPlans.drain(request.getNode(), true));
  }

  @Override
  public void resumeNode(ResumeNodeRequest request, StreamObserver<ChangeResult> caller) {
    change(caller, request.getOptions(), state -> CommandPlans.drain(request.getNode(), false));
  }

  @Override
  public void powerOnNode(PowerOnNodeRequest request, StreamObserver<ChangeResult> caller) {
    change(caller, request.getOptions(), state -> CommandPlans.powerOn(state, request.getNode()));
  }

  @Override
  public void moveManager(MoveManagerRequest request, StreamObserver<ChangeResult> caller) {
    change(caller, request.getOptions(), state -> CommandPlans.moveManager(request.getNode()));
  }

  @Override
  public void startResource(StartResourceRequest request, StreamObserver<ChangeResult> caller) {
    change(caller, request.getOptions(), state -> CommandPlans.stop(request.getResource(), false));
  }

  @Override
  public void stopResource(StopResourceRequest request, StreamObserver<ChangeResult> caller) {
    change(caller, request.getOptions(), state -> CommandPlans.stop(request.getResource(), true));
  }

  @Override
  public void moveResource(MoveResourceRequest request, StreamObserver<ChangeResult> caller) {
    change(caller, request.getOptions(), state -> CommandPlans.move(request));
  }

  @Override
  public void clearResource(ClearResourceRequest request, StreamObserver<ChangeResult> caller) {
    change(caller, request.getOptions(), state -> CommandPlans.clear(request));
  }

  @Override
  public void setUnmanaged(SetUnmanagedRequest request, StreamObserver<ChangeResult> caller) {
    change(caller, request.getOptions(), state -> CommandPlans.unmanage(request));
  }

  @Override
  public void setMaintenance(SetMaintenanceRequest request, StreamObserver<ChangeResult> caller) {
    change(caller, request.getOptions(), state -> CommandPlans.maintenance(request.getOn()));
  }

  @Override
  public void setClusterStopped(
      SetClusterStoppedRequest request, StreamObserver<ChangeResult> caller) {
    change(caller, request.getOptions(), state -> CommandPlans.stopCluster(request.getStopped()));
  }

  @Override
  public void setAttribute(SetAttributeRequest request, StreamObserver<ChangeResult> caller) {
    changeAll(caller, request.getOptions(), state -> AttributePlans.set(request));
  }

  @Override
  public void deleteAttribute(DeleteAttributeRequest request, StreamObserver<ChangeResult> caller) {
    changeAll(caller, request.getOptions(), state -> AttributePlans.delete(state, request));
  }

  @Override
  public void fenceNode(FenceNodeRequest request, StreamObserver<ChangeResult> caller) {
    change(caller, request.getOptions(), state -> CommandPlans.fence(state, request.getNode()));
  }

  @Override
  public void confirmFence(ConfirmFenceRequest request, StreamObserver<ChangeResult> caller) {
    change(caller, request.getOptions(), state -> CommandPlans.confirm(request));
  }

  @Override
  public void revokeCertificate(
      RevokeCertificateRequest request, StreamObserver<ChangeResult> caller) {
    change(caller, request.getOptions(), state -> CommandPlans.revoke(request.getSerial()));
  }

  @Override
  public void backup(BackupRequest request, StreamObserver<BackupChunk> caller) {
    backups.send((ServerCallStreamObserver<BackupChunk>) caller);
  }

  @Override
  public StreamObserver<RestoreRequest> restore(StreamObserver<ChangeResult> caller) {
    return backups.receive(
        AccessInterceptor.caller(), (ServerCallStreamObserver<ChangeResult>) caller);
  }

  private <R> void read(
      StreamObserver<R> caller, Executor on, Function<ReplicatedState, R> answer) {
    GrpcReplies.send(caller, () -> reads.read().thenApplyAsync(answer, on));
  }

  private void change(
      StreamObserver<ChangeResult> caller,
      ChangeOptions options,
      Function<ReplicatedState, LogRecord.Builder> plan) {
    changeAll(caller, options, state -> List.of(plan.apply(state).build()));
  }

  private void changeAll(
      StreamObserver<ChangeResult> caller, ChangeOptions options, ChangeSubmitter.Plan plan) {
    GrpcReplies.send(
        caller,
        () -> changes.make(AccessInterceptor.caller(), ChangeSubmitter.identified(options), plan));
  }
}

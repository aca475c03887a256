package io.gavel.server.serve.api;

import static io.gavel.server.serve.api.GrpcReplies.require;
import static io.grpc.Status.FAILED_PRECONDITION;
import static io.grpc.Status.PERMISSION_DENIED;

import io.gavel.internal.CheckConfigReply;
import io.gavel.internal.CheckConfigRequest;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.Entry;
import io.gavel.internal.Member;
import io.gavel.internal.PeerGrpc;
import io.gavel.internal.Phase;
import io.gavel.internal.Verdict;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.serve.access.AccessInterceptor;
import io.gavel.site.Identity;
import io.gavel.v1.DiagnoseRequest;
import io.gavel.v1.DiagnoseResponse;
import io.grpc.Status;
import io.grpc.stub.StreamObserver;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/** What a node does for other nodes. It shares no queue or quota with what operators ask. */
final class PeerService implements PeerGrpc.AsyncService {
  private final ClusterAccess cluster;
  private final Function<DeviceRequest, CompletableFuture<DeviceReply>> devices;
  private final PortOpenings openings;
  private final NodeSurvey survey;
  private final LocalConfigChecks checks;

  PeerService(
      ClusterAccess cluster,
      Function<DeviceRequest, CompletableFuture<DeviceReply>> devices,
      NodeSurvey survey,
      LocalConfigChecks checks) {
    this.cluster = cluster;
    this.devices = devices;
    this.openings = new PortOpenings(cluster, devices);
    this.survey = survey;
    this.checks = checks;
  }

  @Override
  public void propose(Entry entry, StreamObserver<Verdict> caller) {
    GrpcReplies.send(caller, () -> propose(entry, AccessInterceptor.caller().identity()));
  }

  @Override
  public void useDevice(DeviceRequest request, StreamObserver<DeviceReply> caller) {
    GrpcReplies.send(caller, () -> useDevice(request, AccessInterceptor.caller().identity()));
  }

  @Override
  public void inspect(DiagnoseRequest request, StreamObserver<DiagnoseResponse> caller) {
    GrpcReplies.send(caller, survey::inspectSelf);
  }

  @Override
  public void checkConfig(CheckConfigRequest request, StreamObserver<CheckConfigReply> caller) {
    GrpcReplies.send(caller, () -> checks.answer(request));
  }

  private CompletableFuture<Verdict> propose(Entry entry, Identity caller) {
    require(
        entry.hasOperator() || (entry.hasNode() && entry.getNode().getNode().equals(caller.name())),
        PERMISSION_DENIED,
        "a node proposes only its own entries and operators'");
    // Passing it on could go round in a circle.
    require(cluster.raft().leading(), Status.UNAVAILABLE, cluster.node() + " is not the manager");
    ReplicatedState state = cluster.state();
    require(state.founded(), Status.UNAVAILABLE, "the cluster is still forming");
    Member member = state.members().get(caller.name());
    require(
        member != null && member.getReplicaId().equals(caller.replicaId()),
        PERMISSION_DENIED,
        "this folder of %s is not part of the cluster; see `gavel node add` and `gavel node replace`"
            .formatted(caller.name()));
    return GrpcReplies.orUnavailable(cluster.propose(entry), "the entry was not confirmed");
  }

  private CompletableFuture<DeviceReply> useDevice(DeviceRequest request, Identity caller) {
    if (PortOpenings.concerns(request)) {
      return openings.carryOut(request, caller.name());
    }
    return switch (request.getOperation()) {
      case OPERATION_CHECK, OPERATION_VERIFY -> devices.apply(request);
      // This node's own state may be behind either way: before the attempt, or before its end.
      case OPERATION_FENCE ->
          new ApiReads(cluster)
              .read()
              .thenCompose(
                  state -> {
                    requireCommitted(state, request, caller);
                    return devices.apply(request);
                  });
      case OPERATION_POWER_ON ->
          throw GrpcReplies.error(PERMISSION_DENIED, "the manager switches nodes on itself");
      case OPERATION_REGISTER, UNRECOGNIZED ->
          throw GrpcReplies.error(PERMISSION_DENIED, "a node registers its key only on admission");
    };
  }

  private static void requireCommitted(
      ReplicatedState state, DeviceRequest request, Identity caller) {
    Member victim = StateQueries.member(state, request.getNode());
    require(
        caller.name().equals(state.header().getManager()),
        FAILED_PRECONDITION,
        caller.name() + " is not the manager");
    require(
        victim.getPhase() == Phase.PHASE_FENCING
            && victim.getIncarnation() == request.getIncarnation()
            && victim.getFence().getInFlight()
            && victim.getFence().getAttempt() == request.getAttempt()
            && victim.getFence().getTerm() == state.header().getTerm(),
        FAILED_PRECONDITION,
        "that attempt to fence " + victim.getName() + " is not under way");
    require(
        state.index().devicesOf(victim.getName()).stream()
            .anyMatch(device -> device.getName().equals(request.getDevice())),
        FAILED_PRECONDITION,
        request.getDevice() + " is not in the fence of " + victim.getName());
  }
}

package io.gavel.server.serve.api;

import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.DeviceRequest.Operation;
import io.gavel.server.core.state.Fabrics;
import io.gavel.server.runtime.ClusterAccess;
import io.grpc.Status;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;

/**
 * Opens a fabric port for a node that cannot reach its switch. It does one request of a node at a
 * time, and only the one that the log names. So an answer shows that every earlier request is over
 * or will be refused. Thread-safe.
 */
final class PortOpenings {
  private final ClusterAccess cluster;
  private final Function<DeviceRequest, CompletableFuture<DeviceReply>> devices;
  private final Set<String> atWorkFor = ConcurrentHashMap.newKeySet();

  PortOpenings(
      ClusterAccess cluster, Function<DeviceRequest, CompletableFuture<DeviceReply>> devices) {
    this.cluster = cluster;
    this.devices = devices;
  }

  static boolean concerns(DeviceRequest request) {
    return request.getAttempt() != 0
        && (request.getOperation() == Operation.OPERATION_REGISTER
            || request.getOperation() == Operation.OPERATION_VERIFY);
  }

  CompletableFuture<DeviceReply> carryOut(DeviceRequest request, String caller) {
    if (!caller.equals(request.getNode())) {
      throw GrpcReplies.error(Status.PERMISSION_DENIED, "a node asks only for its own port");
    }
    if (!atWorkFor.add(caller)) {
      throw GrpcReplies.error(Status.UNAVAILABLE, "an earlier request is still under way");
    }
    return CompletableFuture.completedFuture(new ApiReads(cluster))
        .thenCompose(ApiReads::read)
        .thenCompose(
            state -> {
              if (!Fabrics.committed(state, request, cluster.node())) {
                throw GrpcReplies.error(
                    Status.FAILED_PRECONDITION, "the log does not name this request");
              }
              return devices.apply(request);
            })
        .whenComplete((reply, failure) -> atWorkFor.remove(caller))
        .thenApply(reply -> reply.toBuilder().setSettled(true).build());
  }
}

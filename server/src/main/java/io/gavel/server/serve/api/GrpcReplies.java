package io.gavel.server.serve.api;

import io.gavel.internal.Verdict;
import io.gavel.server.core.state.Refusal;
import io.gavel.server.runtime.Threads;
import io.gavel.server.serve.access.Quota;
import io.gavel.site.HandshakeFailure;
import io.gavel.site.SystemFault;
import io.gavel.v1.ChangeResult;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.RejectedExecutionException;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Turns outcomes into the statuses that gavel.proto promises. */
final class GrpcReplies {
  private static final Logger LOG = LoggerFactory.getLogger(GrpcReplies.class);

  private GrpcReplies() {}

  /** Answers a unary call with the outcome of the work, whether that throws or fails later. */
  static <R> void send(StreamObserver<R> caller, Supplier<CompletableFuture<R>> work) {
    ((ServerCallStreamObserver<R>) caller).setOnCancelHandler(() -> {});
    complete(caller, work);
  }

  @SuppressWarnings("FutureReturnValueIgnored") // The caller is told of either outcome.
  static <R> void complete(StreamObserver<R> caller, Supplier<CompletableFuture<R>> work) {
    CompletableFuture.completedFuture(work)
        .thenCompose(Supplier::get)
        .whenComplete(
            (reply, failure) -> {
              if (failure == null) {
                caller.onNext(reply);
                caller.onCompleted();
              } else {
                caller.onError(explained(failure));
              }
            });
  }

  static StatusRuntimeException explained(Throwable failure) {
    Throwable cause = Threads.cause(failure);
    if (cause instanceof StatusRuntimeException refusal) {
      return refusal;
    }
    if (cause instanceof Refusal refusal) {
      return refused(refusal.verdict());
    }
    if (cause instanceof RejectedExecutionException) {
      return Quota.busy("the node is busy");
    }
    Optional<SystemFault> shortage =
        SystemFault.of(cause).filter(fault -> fault != SystemFault.PERMISSION);
    if (shortage.isPresent()) {
      return error(Status.UNAVAILABLE, "on this node, " + shortage.get().advice());
    }
    LOG.error("an API call failed", cause);
    return error(Status.INTERNAL, "a fault in gaveld, whose log has more: " + cause);
  }

  /** Why a call to another node failed, in a few words. */
  static String reason(Throwable failure) {
    Throwable cause = Threads.cause(failure);
    if (cause instanceof StatusRuntimeException refusal && refusal.getCause() == null) {
      Status status = refusal.getStatus();
      return status.getCode() == Status.Code.DEADLINE_EXCEEDED
          ? "no answer in time"
          : Objects.requireNonNullElse(status.getDescription(), status.getCode().name());
    }
    Optional<HandshakeFailure> tls = HandshakeFailure.of(cause);
    if (tls.isPresent()) {
      return tls.get().reason();
    }
    while (cause.getCause() != null) {
      cause = cause.getCause();
    }
    return Objects.requireNonNullElse(cause.getMessage(), "no answer");
  }

  /** Whatever keeps the cluster from reading or committing is a reason to try again. */
  static <T> CompletableFuture<T> orUnavailable(CompletableFuture<T> work, String what) {
    return work.exceptionally(
        failure -> {
          throw error(Status.UNAVAILABLE, what + ": " + reason(failure));
        });
  }

  static ChangeResult accepted(Verdict verdict) {
    if (verdict.getRefusal().isEmpty()) {
      return verdict.getResult();
    }
    throw refused(verdict);
  }

  private static StatusRuntimeException refused(Verdict verdict) {
    return error(
        switch (verdict.getCause()) {
          case CAUSE_NOT_FOUND -> Status.NOT_FOUND;
          case CAUSE_INVALID -> Status.INVALID_ARGUMENT;
          case CAUSE_CONFLICT -> Status.ABORTED;
          case CAUSE_PRECONDITION, UNRECOGNIZED -> Status.FAILED_PRECONDITION;
        },
        verdict.getRefusal());
  }

  static void require(boolean condition, Status otherwise, String description) {
    if (!condition) {
      throw error(otherwise, description);
    }
  }

  /** The description travels in a header, and may quote a request, so it is cut short. */
  static StatusRuntimeException error(Status status, String description) {
    return status
        .withDescription(Refusal.cut(description, Refusal.MAX_SHOWN_CHARS))
        .asRuntimeException();
  }
}

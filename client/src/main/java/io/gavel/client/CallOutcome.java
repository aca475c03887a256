package io.gavel.client;

import io.gavel.site.HandshakeFailure;
import io.gavel.site.SystemFault;
import io.grpc.Metadata;
import io.grpc.Status;
import io.grpc.netty.shaded.io.netty.handler.ssl.SslHandshakeTimeoutException;
import java.net.UnknownHostException;
import java.util.Objects;
import java.util.Optional;
import javax.net.ssl.SSLException;

/** How one try of a call ended. */
record CallOutcome(Status status, Metadata trailers) {
  private static final Metadata.Key<String> PUSHBACK =
      Metadata.Key.of("grpc-retry-pushback-ms", Metadata.ASCII_STRING_MARSHALLER);

  /** A status that a node sent has no cause. */
  boolean connectionFailed() {
    return status.getCause() != null && status.getCode() != Status.Code.CANCELLED;
  }

  /** A handshake that timed out says nothing of certificates: a frozen node's kernel accepts. */
  boolean tlsFailed() {
    for (Throwable cause = status.getCause(); cause != null; cause = cause.getCause()) {
      if (cause instanceof SSLException) {
        return !(cause instanceof SslHandshakeTimeoutException);
      }
    }
    return false;
  }

  /** Whether a later try, or another node, may do better. */
  boolean passing() {
    return switch (status.getCode()) {
      case UNAVAILABLE, DEADLINE_EXCEEDED, CANCELLED, UNKNOWN -> true;
      case RESOURCE_EXHAUSTED -> trailers.containsKey(PUSHBACK);
      default -> connectionFailed();
    };
  }

  GavelException refusal() {
    return new GavelException(status.getCode(), status.getDescription());
  }

  String reason() {
    Throwable cause = status.getCause();
    if (cause == null) {
      String text = Objects.requireNonNullElse(status.getDescription(), status.getCode().name());
      return status.getCode() == Status.Code.DEADLINE_EXCEEDED || text.contains("shutdownNow")
          ? "no answer"
          : text;
    }
    Optional<String> explained =
        HandshakeFailure.of(cause)
            .map(HandshakeFailure::reason)
            .or(
                () ->
                    SystemFault.of(status.asException())
                        .filter(fault -> fault != SystemFault.PERMISSION)
                        .map(SystemFault::advice));
    if (explained.isPresent()) {
      return explained.get();
    }
    while (cause.getCause() != null && !(cause instanceof SSLException)) {
      cause = cause.getCause();
    }
    return cause instanceof UnknownHostException
        ? "the name does not resolve"
        : Objects.requireNonNullElse(cause.getMessage(), "connection closed");
  }
}

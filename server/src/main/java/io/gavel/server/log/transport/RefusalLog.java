package io.gavel.server.log.transport;

import io.gavel.server.runtime.TroubleLog;
import io.gavel.site.HandshakeFailure;
import io.gavel.site.SystemFault;
import io.grpc.Status;
import java.time.Duration;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Logs why Raft calls between this node and another are refused, and when they pass again. That a
 * node is down is for the heartbeats to say. Thread-safe.
 */
final class RefusalLog {
  private static final Logger LOG = LoggerFactory.getLogger(RefusalLog.class);

  /** In a correct rotation the old certificate is refused until its connection is made again. */
  private static final Duration GRACE = Duration.ofSeconds(5);

  /** All that release 0.1.0 gives as its reason. */
  private static final String UNEXPLAINED = "this certificate may not replicate";

  private final TroubleLog outgoing = new TroubleLog(LOG, GRACE);
  private final TroubleLog incoming = new TroubleLog(LOG, GRACE);

  void answered(String node) {
    outgoing.over(node, "Raft calls to " + node + " pass again");
  }

  void failed(String node, Throwable failure) {
    explain(node, failure).ifPresent(text -> outgoing.met(node, text));
  }

  void admitted(String node) {
    incoming.over(node, "Raft calls from " + node + " pass again");
  }

  void refused(String node, String reason) {
    incoming.met(node, "refusing Raft calls from " + node + ": " + reason);
  }

  static Optional<String> explain(String node, Throwable failure) {
    Status status = Status.fromThrowable(failure);
    String refuses = node + " refuses this node: ";
    String cannot = "cannot call " + node + ": ";
    if (status.getCode() == Status.Code.PERMISSION_DENIED) {
      return Optional.of(
          refuses
              + (UNEXPLAINED.equals(status.getDescription())
                  ? "its release gives no reason; see `gavel cert list` and `gavel status`"
                  : status.getDescription()));
    }
    if (status.getCode() == Status.Code.UNAUTHENTICATED) {
      return Optional.of(cannot + status.getDescription());
    }
    // A status that the other node sent has no cause, and tells nothing about this machine.
    return Optional.ofNullable(status.getCause())
        .flatMap(
            cause ->
                HandshakeFailure.of(cause)
                    .map(tls -> (tls.ours() ? cannot : refuses) + tls.reason())
                    .or(
                        () ->
                            SystemFault.of(cause)
                                .filter(fault -> fault != SystemFault.PERMISSION)
                                .map(fault -> cannot + fault.advice())));
  }
}

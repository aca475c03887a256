package io.gavel.client;

import io.grpc.ClientCall;
import io.grpc.Deadline;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** One try of a call on one node, read reply by reply. It ends soon if the node falls silent. */
final class CallAttempt<R> implements AutoCloseable {
  private final NodeLink link;
  private final ClientCall<?, R> call;
  // Holds one reply and the end at most, because a reply is requested only when one is taken.
  private final BlockingQueue<Optional<R>> replies = new LinkedBlockingQueue<>();
  private volatile @Nullable CallOutcome outcome;

  <Q> CallAttempt(
      NodeLink link, MethodDescriptor<Q, R> method, List<Q> requests, @Nullable Deadline deadline) {
    this.link = link;
    call =
        link.start(
            method,
            requests,
            deadline,
            reply -> replies.add(Optional.of(reply)),
            end -> {
              outcome = end;
              replies.add(Optional.empty());
            });
  }

  /** The next reply, or nothing once the call has ended. */
  Optional<R> next() throws InterruptedException {
    while (true) {
      Optional<R> reply = replies.poll(NodeLink.QUIET.toNanos(), TimeUnit.NANOSECONDS);
      if (reply != null) {
        try {
          call.request(1);
        } catch (RejectedExecutionException e) {
          throw new GavelException(Status.Code.CANCELLED, "the client is closed", e);
        }
        return reply;
      }
      link.ping();
    }
  }

  CallOutcome outcome() {
    return Objects.requireNonNull(outcome, "the call has not ended");
  }

  @Override
  public void close() {
    try {
      call.cancel("no longer needed", null);
    } catch (RejectedExecutionException e) {
      // The client is closed, and the call has ended with it.
    }
  }
}

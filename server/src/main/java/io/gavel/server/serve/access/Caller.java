package io.gavel.server.serve.access;

import io.gavel.server.core.state.ReplicatedState;
import io.gavel.site.Identity;
import io.grpc.Status;
import java.util.Optional;

/** Who is calling, and the full name of the method. */
public record Caller(Identity identity, String method) {
  /**
   * Throws the denial, if there is one. The interceptor let the call in on this node's own state,
   * which may not have had the latest revocation; whatever acts must ask again with a linearizable
   * read.
   */
  public void requireAllowed(ReplicatedState state) {
    Optional<Status> denial = denial(state);
    if (denial.isPresent()) {
      throw denial.get().asRuntimeException();
    }
  }

  Optional<Status> denial(ReplicatedState state) {
    return AccessRules.refusal(identity, method, state)
        .map(Status.PERMISSION_DENIED::withDescription);
  }
}

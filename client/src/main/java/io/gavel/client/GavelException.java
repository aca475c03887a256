package io.gavel.client;

import io.grpc.Status;
import org.jspecify.annotations.Nullable;

/** A call failed. The message is written for an operator. */
public final class GavelException extends RuntimeException {
  private static final long serialVersionUID = 1;

  /** The kind of failure. */
  private final Status.Code code;

  GavelException(Status.Code code, @Nullable String message) {
    this(code, message, null);
  }

  GavelException(Status.Code code, @Nullable String message, @Nullable Throwable cause) {
    super(message == null ? code.name() : message, cause);
    this.code = code;
  }

  /**
   * Tells failures apart. The codes are those of {@code gavel.proto}, and these:
   *
   * <ul>
   *   <li>{@code UNAVAILABLE}: no node with quorum answered within the timeout;
   *   <li>{@code UNAUTHENTICATED}: TLS failed with every node, or the certificate is out of date;
   *   <li>{@code INVALID_ARGUMENT}: also a context folder that cannot be used;
   *   <li>{@code CANCELLED}: the thread was interrupted, or the client or feed is closed.
   * </ul>
   *
   * @return the kind of failure
   */
  public Status.Code code() {
    return code;
  }
}

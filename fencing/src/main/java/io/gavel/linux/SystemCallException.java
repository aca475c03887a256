package io.gavel.linux;

import java.io.IOException;

/** A system call failed. The message is the C library's. */
public final class SystemCallException extends IOException {
  private static final long serialVersionUID = 1L;
  private static final int EPERM = 1;
  private static final int EAGAIN = 11;
  private static final int EACCES = 13;
  private static final int EBUSY = 16;
  private static final int EINVAL = 22;
  private static final int ENOTTY = 25;
  private static final int EPROTOTYPE = 91;

  private final int errno;

  SystemCallException(int errno, String message) {
    super(message);
    this.errno = errno;
  }

  public boolean isDenied() {
    return errno == EPERM || errno == EACCES;
  }

  /** Whether the same call may succeed in a moment. */
  public boolean isPassing() {
    return errno == EAGAIN;
  }

  boolean isWrongSocketType() {
    return errno == EPROTOTYPE;
  }

  public boolean isBusy() {
    return errno == EBUSY;
  }

  /** Whether the device does not know the request, so is not of the expected kind. */
  public boolean isUnsupported() {
    return errno == ENOTTY || errno == EINVAL;
  }
}

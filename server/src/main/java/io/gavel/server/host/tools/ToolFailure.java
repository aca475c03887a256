package io.gavel.server.host.tools;

/** A call that fails, with the exit status that Pacemaker gives for such a cause. */
final class ToolFailure extends RuntimeException {
  static final int REFUSED = 1;
  static final int USAGE = 64;
  static final int NOT_CONNECTED = 102;
  static final int NOT_FOUND = 105;

  private static final long serialVersionUID = 1;

  private final int status;

  ToolFailure(int status, String message) {
    super(message, null, false, false);
    this.status = status;
  }

  static ToolFailure usage(String message) {
    return new ToolFailure(USAGE, message);
  }

  int status() {
    return status;
  }
}

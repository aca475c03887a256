package io.gavel.fencing;

/** A device did not do what was asked. The message is for operators and holds no secret. */
public final class FenceException extends Exception {
  private static final long serialVersionUID = 1L;

  private final String reason;

  public FenceException(String reason) {
    super(reason);
    this.reason = reason;
  }

  @Override
  public String getMessage() {
    return reason;
  }
}

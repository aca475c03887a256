package io.gavel.fencing;

/** A device did not do what was asked. The message is for operators and holds no secret. */
public final class FenceException extends Exception {
  private static final long serialVersionUID = 1L;

  private final String reason;
  private final boolean silence;

  public FenceException(String reason) {
    this(reason, false);
  }

  private FenceException(String reason, boolean silence) {
    super(reason);
    this.reason = reason;
    this.silence = silence;
  }

  /** The device was asked several times, for as long as a slow one may take, and said nothing. */
  public static FenceException silence(String reason) {
    return new FenceException(reason, true);
  }

  public boolean isSilence() {
    return silence;
  }

  @Override
  public String getMessage() {
    return reason;
  }
}

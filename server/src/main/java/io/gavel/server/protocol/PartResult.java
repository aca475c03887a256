package io.gavel.server.protocol;

/** What came of a {@link PartTask}, with the reason in an operator's words. */
public record PartResult(Outcome outcome, String detail) {
  public static final PartResult OK = new PartResult(Outcome.OK, "");
  public static final PartResult STOPPED = new PartResult(Outcome.STOPPED, "not running");

  /** The kinds of result. */
  public enum Outcome {
    /** Done; for a probe or a monitor, running. */
    OK,
    /** A probe or a monitor found nothing of it active. */
    STOPPED,
    /** It failed or timed out, and something of it may be active. */
    FAILED,
    /**
     * It cannot run here as configured, and the operation left nothing active. Never the result of
     * a stop.
     */
    UNUSABLE
  }

  public static PartResult failed(String detail) {
    return new PartResult(Outcome.FAILED, detail);
  }

  public static PartResult unusable(String detail) {
    return new PartResult(Outcome.UNUSABLE, detail);
  }
}

package io.gavel.server.core.protocol;

/**
 * What came of a {@link PartTask}, with the reason in an operator's words.
 *
 * @param role what a probe or a monitor found, in a resource that has {@code promote}
 */
public record PartResult(Outcome outcome, String detail, Role role) {
  public static final PartResult OK = new PartResult(Outcome.OK, "");
  public static final PartResult STOPPED = new PartResult(Outcome.STOPPED, "not running");

  /** The kinds of result. */
  public enum Outcome {
    /** Done; for a probe or a monitor, running. With a detail, it runs degraded. */
    OK,
    /** A probe or a monitor found nothing of it active. */
    STOPPED,
    /** It failed or timed out, and something of it may be active. */
    FAILED,
    /**
     * It cannot run here as configured, and the operation left nothing active. Never the result of
     * a stop.
     */
    UNUSABLE,
    /**
     * It could not run, or ran without its real inputs, so it shows nothing: the part may be active
     * or not. Only the result of a probe, a monitor, a demote or a stop.
     */
    UNKNOWN
  }

  /** The role of a part. */
  public enum Role {
    /** It has no roles, or the result says nothing of them. */
    NONE,
    UNPROMOTED,
    /** With a failure, perhaps promoted. */
    PROMOTED
  }

  public PartResult(Outcome outcome, String detail) {
    this(outcome, detail, Role.NONE);
  }

  public PartResult as(Role found) {
    return new PartResult(outcome, detail, found);
  }

  /** The part runs, and an operator should hear of this problem. */
  public static PartResult degraded(String detail) {
    return new PartResult(Outcome.OK, detail);
  }

  public static PartResult unknown(String detail) {
    return new PartResult(Outcome.UNKNOWN, detail);
  }

  public static PartResult failed(String detail) {
    return new PartResult(Outcome.FAILED, detail);
  }

  public static PartResult unusable(String detail) {
    return new PartResult(Outcome.UNUSABLE, detail);
  }
}

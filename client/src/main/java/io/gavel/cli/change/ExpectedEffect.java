package io.gavel.cli.change;

/** The effect that a change is to have. */
public interface ExpectedEffect {
  /**
   * Whether it has come about, or what is still awaited.
   *
   * @param text a sentence for the operator if it is reached, otherwise what follows "waiting for"
   */
  record Progress(boolean reached, String text) {
    public static Progress done(String sentence) {
      return new Progress(true, sentence);
    }

    public static Progress waitingFor(String what) {
      return new Progress(false, what);
    }
  }

  /**
   * Looks at a quorate cluster some time after the change was committed.
   *
   * @throws CommandFailure if the effect will not come
   */
  Progress check(Observation seen);
}

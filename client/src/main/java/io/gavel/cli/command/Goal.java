package io.gavel.cli.command;

/** The effect that a change is to have. */
interface Goal {
  /**
   * Whether it has come about, or what is still awaited.
   *
   * @param text a sentence for the operator if it is reached, otherwise what follows "waiting for"
   */
  record Progress(boolean reached, String text) {
    static Progress done(String sentence) {
      return new Progress(true, sentence);
    }

    static Progress waitingFor(String what) {
      return new Progress(false, what);
    }
  }

  /**
   * Looks at a quorate cluster some time after the change was committed.
   *
   * @throws Failure if the effect will not come
   */
  Progress check(Sight sight);
}

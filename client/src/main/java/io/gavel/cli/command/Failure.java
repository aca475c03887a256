package io.gavel.cli.command;

/** A command ends without doing its job. The message names the cause and the remedy. */
public final class Failure extends RuntimeException {
  private static final long serialVersionUID = 1;

  private final boolean misuse;

  Failure(String message) {
    this(message, false);
  }

  private Failure(String message, boolean misuse) {
    super(message);
    this.misuse = misuse;
  }

  static Failure misuse(String message) {
    return new Failure(message, true);
  }

  /** Whether the command line itself was wrong. */
  public boolean misuse() {
    return misuse;
  }
}

package io.gavel.cli.invocation;

/** A command ends without doing its job. The message names the cause and the remedy. */
public final class CommandFailure extends RuntimeException {
  private static final long serialVersionUID = 1;

  private final boolean misuse;

  public CommandFailure(String message) {
    this(message, false);
  }

  private CommandFailure(String message, boolean misuse) {
    super(message);
    this.misuse = misuse;
  }

  public static CommandFailure misuse(String message) {
    return new CommandFailure(message, true);
  }

  /** Whether the command line itself was wrong. */
  public boolean misuse() {
    return misuse;
  }
}

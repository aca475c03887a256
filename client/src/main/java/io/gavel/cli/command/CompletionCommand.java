package io.gavel.cli.command;

import io.gavel.cli.invocation.Invocation;
import picocli.AutoComplete;
import picocli.CommandLine;
import picocli.CommandLine.Command;

@Command(name = "completion", description = "Print the completion script for bash and zsh.")
record CompletionCommand(Invocation invocation, CommandLine root) implements Runnable {
  @Override
  public void run() {
    invocation.out().writer().print(AutoComplete.bash("gavel", root));
  }
}

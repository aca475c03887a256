package io.gavel.cli.command;

import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.text.TextOutput;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.ArgSpec;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;
import picocli.CommandLine.Option;

/** The package's build makes gavel(1) with this, so that the page cannot differ from the help. */
@Command(name = "manual", hidden = true, description = "Print the manual page.")
final class ManualCommand implements Runnable {
  @Option(names = "--man", required = true, description = "As roff, for man.")
  boolean man;

  private final TextOutput out;
  private final CommandSpec root;

  ManualCommand(Invocation run, CommandSpec root) {
    this.out = run.out();
    this.root = root;
  }

  @Override
  public void run() {
    out.line(".TH GAVEL 1 \"\" \"Gavel " + CommandTree.version() + "\" \"Gavel Manual\"");
    out.line(".SH NAME");
    out.line("gavel \\- look at and operate a high-availability cluster");
    out.line(".SH SYNOPSIS");
    out.line("\\fBgavel\\fR [\\fIOPTIONS\\fR] \\fICOMMAND\\fR [\\fIARGUMENTS\\fR]");
    out.line(".SH OPTIONS");
    out.line("These may stand before or after the command.");
    arguments(root);
    out.line(".SH COMMANDS");
    for (CommandSpec command : leaves(root)) {
      out.line(".SS " + roff(synopsis(command)));
      out.line(roff(String.join(" ", command.usageMessage().description())));
      arguments(command);
    }
    out.line(".SH ENVIRONMENT");
    item("GAVEL_CONTEXT", "The context, unless --context is given.");
    item("NO_COLOR", "If not empty, output has no colour.");
    out.line(".SH EXIT STATUS");
    out.line("0 done, 1 refused or failed, 2 wrong usage, 3 cluster not reachable.");
    out.line(".SH SEE ALSO");
    out.line(".BR gaveld (8)");
  }

  /** Every command that can be run, in the order of the help. */
  static List<CommandSpec> leaves(CommandSpec command) {
    if (command.subcommands().isEmpty()) {
      return command.usageMessage().hidden() ? List.of() : List.of(command);
    }
    return command.subcommands().values().stream()
        .map(CommandLine::getCommandSpec)
        .flatMap(each -> leaves(each).stream())
        .toList();
  }

  /** With the arguments and the options that must be given. */
  static String synopsis(CommandSpec command) {
    List<String> words = new ArrayList<>(List.of(command.qualifiedName()));
    for (ArgSpec argument : command.positionalParameters()) {
      words.add(argument.required() ? label(argument) : "[" + label(argument) + "]");
    }
    command.options().stream().filter(ArgSpec::required).forEach(o -> words.add(label(o)));
    return String.join(" ", words);
  }

  private void arguments(CommandSpec command) {
    for (ArgSpec argument : command.args()) {
      if (!argument.inherited() && argument.description().length > 0) {
        item(label(argument), String.join(" ", argument.description()));
      }
    }
  }

  private static String label(ArgSpec argument) {
    if (!(argument instanceof OptionSpec option)) {
      return argument.paramLabel();
    }
    int values = option.arity().max();
    return String.join(", ", option.names())
        + (values == 0 ? "" : " " + option.paramLabel() + (values > 1 ? "..." : ""));
  }

  private void item(String term, String text) {
    out.line(".TP");
    out.line("\\fB" + roff(term) + "\\fR");
    out.line(roff(text));
  }

  private static String roff(String text) {
    return "\\&" + text.replace("\\", "\\e").replace("-", "\\-");
  }
}

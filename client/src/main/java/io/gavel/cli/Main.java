package io.gavel.cli;

import io.gavel.cli.command.CommandTree;
import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.text.StyledText.Tone;
import io.gavel.cli.text.Terminal;
import io.gavel.cli.text.TextOutput;
import io.gavel.cli.yaml.ConfigException;
import io.gavel.client.GavelException;
import io.gavel.config.Spelling;
import io.gavel.site.SiteException;
import io.grpc.Status;
import java.util.Collection;
import java.util.stream.Stream;
import picocli.CommandLine;
import picocli.CommandLine.Help.Ansi;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.UnmatchedArgumentException;

/** Runs one command, and turns whatever goes wrong into a message and an exit status. */
public final class Main {
  private static final int FAILED = 1;
  private static final int USAGE = 2;
  private static final int UNREACHABLE = 3;

  private Main() {}

  public static void main(String[] args) {
    // Only the cluster's own authority is trusted, and Netty would load the system's all the same.
    System.setProperty("javax.net.ssl.trustStore", "NONE");
    if (CommandTree.mayConnect(args)) {
      new TlsWarmUp().start();
    }
    // picocli would load these by reflection at every start.
    System.setProperty("picocli.converters.excludes", "java\\.(sql|time)\\..*");
    System.exit(run(Terminal.system(), args));
  }

  /** Returns the exit status. */
  public static int run(Terminal terminal, String... args) {
    if (args.length > 0 && args[0].equals("help")) {
      return run(
          terminal,
          Stream.concat(Stream.of(args).skip(1), Stream.of("--help")).toArray(String[]::new));
    }
    TextOutput err = terminal.err();
    try (Invocation invocation = new Invocation(terminal)) {
      int status =
          CommandTree.parser(invocation, args)
              .setOut(terminal.out().writer())
              .setErr(err.writer())
              .setColorScheme(
                  CommandLine.Help.defaultColorScheme(terminal.out().colour() ? Ansi.ON : Ansi.OFF))
              .setParameterExceptionHandler((e, unused) -> misused(e, err))
              .setExecutionExceptionHandler((e, command, parsed) -> failed(e, terminal))
              .execute(args);
      // A script must not take a truncated export for a whole one.
      if (!terminal.out().flush() && status == 0) {
        complain(err, "could not write all of the output");
        return FAILED;
      }
      return status;
    } finally {
      err.flush();
    }
  }

  private static int misused(ParameterException e, TextOutput err) {
    CommandLine command = e.getCommandLine();
    String message = String.valueOf(e.getMessage());
    if (e instanceof UnmatchedArgumentException unmatched && !unmatched.getUnmatched().isEmpty()) {
      String word = unmatched.getUnmatched().get(0);
      Collection<String> commands = command.getSubcommands().keySet();
      if (word.startsWith("-")) {
        message =
            "unknown option "
                + word
                + Spelling.hint(word, command.getCommandSpec().optionsMap().keySet());
      } else if (commands.isEmpty()) {
        message = "one argument too many: " + word;
      } else {
        message = "unknown command " + word + Spelling.hint(word, commands);
      }
    } else if (message.equals("Missing required subcommand")) {
      command.usage(err.writer(), err.colour() ? Ansi.ON : Ansi.OFF);
      return USAGE;
    }
    complain(err, message);
    err.line(
        "Run '" + command.getCommandSpec().qualifiedName() + " --help' to see how it is used.");
    return USAGE;
  }

  private static int failed(Exception e, Terminal terminal) {
    TextOutput err = terminal.err();
    terminal.out().flush();
    String message = String.valueOf(e.getMessage());
    if (e instanceof ConfigException) {
      message.lines().forEach(err::line);
    } else if (e instanceof CommandFailure
        || e instanceof SiteException
        || e instanceof GavelException) {
      complain(err, message);
    } else if (terminal.environment().containsKey("GAVEL_DEBUG")) {
      e.printStackTrace(err.writer());
    } else {
      complain(err, "this is a bug: " + e + "; set GAVEL_DEBUG=1 to see where, and report it");
    }
    if (e instanceof GavelException call && call.code() == Status.Code.UNAVAILABLE) {
      return UNREACHABLE;
    }
    return e instanceof CommandFailure failure && failure.misuse() ? USAGE : FAILED;
  }

  private static void complain(TextOutput err, String message) {
    err.line(Tone.BAD.of("gavel: "), message);
  }
}

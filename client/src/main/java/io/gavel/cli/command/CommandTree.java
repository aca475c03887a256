package io.gavel.cli.command;

import io.gavel.cli.command.config.ApplyCommand;
import io.gavel.cli.command.config.BackupCommand;
import io.gavel.cli.command.config.CheckCommand;
import io.gavel.cli.command.config.ExportCommand;
import io.gavel.cli.command.config.RestoreCommand;
import io.gavel.cli.command.inspect.DoctorCommand;
import io.gavel.cli.command.inspect.EventsCommand;
import io.gavel.cli.command.inspect.StatusCommand;
import io.gavel.cli.command.inspect.WhatIfCommand;
import io.gavel.cli.command.inspect.WhyCommand;
import io.gavel.cli.command.node.NodeCommands;
import io.gavel.cli.command.node.NodePowerCommands;
import io.gavel.cli.command.operate.AttributeCommands;
import io.gavel.cli.command.operate.ClusterCommands;
import io.gavel.cli.command.operate.FenceCommands;
import io.gavel.cli.command.operate.MaintenanceCommands;
import io.gavel.cli.command.operate.ManagerCommands;
import io.gavel.cli.command.operate.ResourceCommands;
import io.gavel.cli.command.setup.CertCommands;
import io.gavel.cli.command.setup.InitCommand;
import io.gavel.cli.invocation.Invocation;
import io.gavel.config.Durations;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Objects;
import picocli.CommandLine;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;
import picocli.CommandLine.ScopeType;
import picocli.CommandLine.TypeConversionException;

/** Puts the subcommands together. */
public final class CommandTree {
  private static final List<String> NAMES =
      List.of(
          "status",
          "events",
          "why",
          "doctor",
          "what-if",
          "init",
          "check",
          "apply",
          "export",
          "node",
          "manager",
          "resource",
          "attribute",
          "maintenance",
          "cluster",
          "fence",
          "backup",
          "restore",
          "cert");
  private static final List<String> OFFLINE = List.of("init", "check");
  private static final List<String> ONLY_PRINT = List.of("-h", "--help", "-V", "--version");
  private static final List<String> TAKE_A_VALUE =
      List.of("--context", "-o", "--output", "--timeout");

  private CommandTree() {}

  /** A parser for these arguments. Building every subcommand would slow the start of each. */
  public static CommandLine parser(Invocation run, String... args) {
    CommandLine parser = new CommandLine(run);
    CommandSpec root = parser.getCommandSpec();
    root.addOption(
        OptionSpec.builder("-h", "--help")
            .usageHelp(true)
            .scopeType(ScopeType.INHERIT)
            .description("Show this help.")
            .build());
    root.addOption(
        OptionSpec.builder("-V", "--version")
            .versionHelp(true)
            .description("Show the release.")
            .build());
    root.version("gavel " + version());
    String wanted = firstWord(args);
    if (NAMES.contains(wanted)) {
      parser.addSubcommand(create(wanted, run));
    } else {
      NAMES.forEach(name -> parser.addSubcommand(create(name, run)));
      parser.addSubcommand(new CompletionCommand(run, parser));
      parser.addSubcommand(new ManualCommand(run, root));
    }
    shortenUsage(parser);
    return parser
        .registerConverter(Duration.class, CommandTree::duration)
        .setCaseInsensitiveEnumValuesAllowed(true)
        .setExpandAtFiles(false);
  }

  /** Whether these arguments could lead to a call. It is asked before anything slow is loaded. */
  public static boolean mayConnect(String... args) {
    String wanted = firstWord(args);
    return NAMES.contains(wanted)
        && !OFFLINE.contains(wanted)
        && Collections.disjoint(ONLY_PRINT, List.of(args));
  }

  static String version() {
    return Objects.requireNonNullElse(
        CommandTree.class.getPackage().getImplementationVersion(), "unpackaged");
  }

  private static void shortenUsage(CommandLine command) {
    CommandSpec spec = command.getCommandSpec();
    String last = spec.subcommands().isEmpty() ? " [OPTIONS]" : " COMMAND [OPTIONS]";
    spec.usageMessage().customSynopsis(ManualCommand.synopsis(spec) + last).sortOptions(false);
    command.getSubcommands().values().forEach(CommandTree::shortenUsage);
  }

  private static String firstWord(String... args) {
    int at = 0;
    while (at < args.length && args[at].startsWith("-") && !args[at].matches("-h|--help")) {
      at += TAKE_A_VALUE.contains(args[at]) ? 2 : 1;
    }
    return at < args.length ? args[at] : "";
  }

  private static Object create(String name, Invocation run) {
    return switch (name) {
      case "status" -> new StatusCommand(run);
      case "events" -> new EventsCommand(run);
      case "why" -> new WhyCommand(run);
      case "doctor" -> new DoctorCommand(run);
      case "what-if" -> new WhatIfCommand(run);
      case "init" -> new InitCommand(run);
      case "check" -> new CheckCommand(run);
      case "apply" -> new ApplyCommand(run);
      case "export" -> new ExportCommand(run);
      case "node" ->
          new CommandLine(new NodeCommands(run)).addSubcommand(new NodePowerCommands(run));
      case "manager" -> new ManagerCommands(run);
      case "resource" -> new ResourceCommands(run);
      case "attribute" -> new AttributeCommands(run);
      case "cluster" -> new ClusterCommands(run);
      case "maintenance" -> new MaintenanceCommands(run);
      case "fence" -> new FenceCommands(run);
      case "backup" -> new BackupCommand(run);
      case "restore" -> new RestoreCommand(run);
      case "cert" -> new CertCommands(run);
      default -> throw new IllegalArgumentException(name);
    };
  }

  private static Duration duration(String text) {
    Duration duration;
    try {
      duration = Durations.parse(text);
    } catch (IllegalArgumentException e) {
      throw new TypeConversionException(e.getMessage());
    }
    if (duration.isZero()) {
      throw new TypeConversionException("it cannot be zero");
    }
    return duration;
  }
}

package io.gavel.cli.command.config;

import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.text.TextOutput;
import io.gavel.cli.text.Wording;
import io.gavel.cli.yaml.ConfigException;
import io.gavel.cli.yaml.ConfigFile;
import io.gavel.cli.yaml.ConfigWriter;
import io.gavel.config.Durations;
import io.gavel.config.Timings;
import io.gavel.v1.ClusterConfig;
import java.nio.file.Path;
import java.util.OptionalLong;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

@Command(name = "check", description = "Check a configuration offline, and print it as understood.")
public final class CheckCommand implements Callable<Integer> {
  @Parameters(paramLabel = "FILE", description = "The configuration, or - for standard input.")
  private Path file = Path.of("");

  private final Invocation run;

  public CheckCommand(Invocation run) {
    this.run = run;
  }

  @Override
  public Integer call() throws ConfigException {
    ConfigFile read = ConfigFile.read(file);
    ClusterConfig config = read.valid();
    run.show(config, page -> print(page, config, read.revision()));
    return 0;
  }

  private static void print(TextOutput page, ClusterConfig config, OptionalLong revision) {
    page.writer()
        .print(
            revision.isPresent()
                ? ConfigWriter.write(config, revision.getAsLong())
                : ConfigWriter.write(config));
    Timings timings = Timings.of(config.getPolicy());
    page.line(
        "# Valid: %s, %s, %s."
            .formatted(
                Wording.count(config.getNodesCount(), "node"),
                Wording.count(config.getFenceDevicesCount(), "fence device"),
                Wording.count(config.getResourcesCount(), "resource")));
    page.line(
        "# In effect: failure-timeout %s, heartbeat-interval %s, election-timeout %s,"
            .formatted(
                Durations.format(timings.failureTimeout()),
                Durations.format(timings.heartbeatInterval()),
                Durations.format(timings.electionTimeout())));
    page.line(
        "# quorum-timeout %s, isolation-timeout %s."
            .formatted(
                Durations.format(timings.quorumTimeout()),
                Durations.format(timings.isolationTimeout())));
  }
}

package io.gavel.cli.command.config;

import io.gavel.cli.change.ClusterChange;
import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.text.StyledText.Tone;
import io.gavel.cli.text.Wording;
import io.gavel.cli.yaml.ConfigDiff;
import io.gavel.cli.yaml.ConfigException;
import io.gavel.cli.yaml.ConfigFile;
import io.gavel.config.ConfigRules;
import io.gavel.v1.ApplyConfigRequest;
import io.gavel.v1.ChangeResult;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.GetConfigResponse;
import io.gavel.v1.ResourceConfig;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.stream.Collectors;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "apply", description = "Show how a file differs, and make it the configuration.")
public final class ApplyCommand implements Callable<Integer> {
  @Parameters(paramLabel = "FILE", description = "The configuration, or - for standard input.")
  private Path file = Path.of("");

  @Option(
      names = "--force",
      description =
          "Overwrite changes made since the file was exported, and go ahead although no node could"
              + " run a resource.")
  private boolean force;

  @Mixin ClusterChange.Flags flags = new ClusterChange.Flags();

  private final Invocation run;

  public ApplyCommand(Invocation run) {
    this.run = run;
  }

  @Override
  public Integer call() throws ConfigException, InterruptedException {
    ConfigFile read = ConfigFile.read(file);
    ClusterConfig wanted = read.valid();
    GetConfigResponse current = run.config();
    long revision = current.getConfigRevision();
    List<String> diff = ConfigDiff.between(current.getConfig(), wanted);
    if (diff.isEmpty()) {
      run.show(
          ChangeResult.newBuilder().setConfigRevision(revision).build(),
          page ->
              page.line("Nothing to change: the configuration is at revision " + revision + "."));
      return 0;
    }
    diff.forEach(line -> run.progress().line(tone(line).of(line)));
    run.progress().line();
    long exported = read.revision().orElse(revision);
    if (exported != revision && !force) {
      throw new CommandFailure(
          ("%s was exported at revision %s, and the configuration is now at %s, so this could undo"
                  + " a later change; export it again and repeat your edit, or add --force if the"
                  + " difference above is what you want")
              .formatted(file, exported, revision));
    }
    // Even with --force, what is applied is the difference that was shown.
    ClusterChange change =
        ClusterChange.of(
            run,
            flags,
            GavelGrpc.getApplyConfigMethod(),
            ApplyConfigRequest.newBuilder()
                .setConfig(wanted)
                .setBaseConfigRevision(revision)
                .setKnownFormat(ConfigRules.FORMAT));
    Reconfiguration steps = new Reconfiguration(run, flags, change.forced(force));
    List<String> removed = removed(current.getConfig(), wanted);
    if (removed.isEmpty()) {
      steps.confirmStops(file.toString().equals("-"));
    } else {
      steps.confirm("This stops and removes " + Wording.list(removed) + ".");
    }
    ChangeResult result = steps.commit();
    if (read.revision().isPresent() && !flags.dryRun) {
      run.progress()
          .line(
              Tone.FAINT.of(
                  "To edit %s further, set its config-revision to %s."
                      .formatted(file, result.getConfigRevision())));
    }
    steps.await();
    return 0;
  }

  private static List<String> removed(ClusterConfig old, ClusterConfig wanted) {
    Set<String> kept =
        wanted.getResourcesList().stream().map(ResourceConfig::getName).collect(Collectors.toSet());
    return old.getResourcesList().stream()
        .map(ResourceConfig::getName)
        .filter(name -> !kept.contains(name))
        .toList();
  }

  private static Tone tone(String line) {
    return switch (line.charAt(0)) {
      case '+' -> Tone.GOOD;
      case '-' -> Tone.BAD;
      case '~' -> Tone.STRONG;
      default -> Tone.FAINT;
    };
  }
}

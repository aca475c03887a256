package io.gavel.cli.command.config;

import io.gavel.cli.change.ClusterChange;
import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.invocation.Invocation;
import io.gavel.config.Limits;
import io.gavel.site.SiteException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "restore", description = "Bring a running cluster back to what a backup holds.")
public final class RestoreCommand implements Callable<Integer> {
  @Parameters(paramLabel = "FILE", description = "What gavel backup wrote.")
  private Path file = Path.of("");

  @Option(
      names = "--force",
      description = "Go ahead although a resource or a fence agent would not work.")
  private boolean force;

  @Mixin ClusterChange.Flags flags = new ClusterChange.Flags();

  private final Invocation run;

  public RestoreCommand(Invocation run) {
    this.run = run;
  }

  @Override
  public Integer call() throws InterruptedException {
    byte[] backup = read();
    ClusterChange change =
        new ClusterChange(run, flags, options -> run.slowClient().restore(backup, options));
    Reconfiguration steps = new Reconfiguration(run, flags, change.forced(force));
    steps.confirm(
        "This replaces the configuration and the replicated files of %s with those in %s."
            .formatted(change.before().getName(), file));
    steps.commit();
    steps.await();
    return 0;
  }

  private byte[] read() {
    try (InputStream in = Files.newInputStream(file)) {
      byte[] backup = in.readNBytes(Limits.BACKUP_BYTES + 1);
      if (backup.length > Limits.BACKUP_BYTES) {
        throw new CommandFailure(
            file + " is larger than any backup; give a file that gavel backup wrote");
      }
      return backup;
    } catch (IOException e) {
      throw new CommandFailure(
          "cannot read %s: %s; give a file that gavel backup wrote"
              .formatted(file, SiteException.reason(e)));
    }
  }
}

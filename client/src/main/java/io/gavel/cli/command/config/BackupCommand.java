package io.gavel.cli.command.config;

import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.site.AtomicFiles;
import io.gavel.site.SiteException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

@Command(name = "backup", description = "Save the configuration, tokens and replicated files.")
public final class BackupCommand implements Callable<Integer> {
  @Parameters(paramLabel = "FILE", description = "Where to write the backup.")
  private Path file = Path.of("");

  private final Invocation run;

  public BackupCommand(Invocation run) {
    this.run = run;
  }

  @Override
  public Integer call() throws SiteException {
    if (Files.isRegularFile(file)) {
      run.confirm("This replaces " + file + ".");
    } else if (Files.exists(file)) {
      throw new CommandFailure(file + " is not a regular file; name the file to write");
    }
    byte[] backup = run.slowClient().backup();
    AtomicFiles.replace(file, backup);
    run.progress().line("Wrote " + backup.length + " bytes to " + file + ".");
    return 0;
  }
}

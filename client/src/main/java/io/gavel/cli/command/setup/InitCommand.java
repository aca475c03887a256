package io.gavel.cli.command.setup;

import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.site.AtomicFiles;
import io.gavel.cli.site.SiteWriter;
import io.gavel.cli.text.TextOutput;
import io.gavel.cli.text.Wording;
import io.gavel.cli.yaml.ConfigException;
import io.gavel.cli.yaml.ConfigFile;
import io.gavel.site.SiteException;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.NodeConfig;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "init", description = "Write a new cluster's folders: one a node, and one for you.")
public final class InitCommand implements Callable<Integer> {
  @Parameters(paramLabel = "FILE", description = "The configuration, in YAML.")
  private Path file = Path.of("");

  @Option(
      names = "--out",
      paramLabel = "DIR",
      required = true,
      description = "A new or empty folder.")
  private Path out = Path.of("");

  @Option(names = "--dry-run", description = "Check everything and write nothing.")
  private boolean dryRun;

  private final Invocation run;

  public InitCommand(Invocation run) {
    this.run = run;
  }

  @Override
  public Integer call() throws ConfigException, SiteException {
    ClusterConfig config = ConfigFile.read(file).valid();
    AtomicFiles.requireFree(out);
    TextOutput page = run.progress();
    String what =
        "cluster %s, with %s, to %s"
            .formatted(config.getName(), Wording.count(config.getNodesCount(), "node"), out);
    if (dryRun) {
      page.line("Dry run: this would write " + what + ".");
      return 0;
    }
    SiteWriter.init(config, out);
    Path admin = out.resolve(SiteWriter.ADMIN);
    page.line("Wrote " + what + ".");
    page.line();
    page.line("Move each node's folder to its machine, and start it there:");
    for (NodeConfig node : config.getNodesList()) {
      page.line("  gaveld --dir " + out.resolve(node.getName()) + "    # on " + node.getAddress());
    }
    page.line("Then look at the cluster:");
    page.line("  gavel --context " + admin + " status");
    page.line();
    page.paragraph("", "Keep " + admin + " secret, and keep a copy: only it can add nodes.");
    return 0;
  }
}

package io.gavel.cli.command.config;

import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.yaml.ConfigWriter;
import io.gavel.v1.GetConfigResponse;
import picocli.CommandLine.Command;

@Command(name = "export", description = "Print the cluster's configuration, to edit and apply.")
public record ExportCommand(Invocation invocation) implements Runnable {
  @Override
  public void run() {
    GetConfigResponse answer = invocation.config();
    invocation.show(
        answer,
        page ->
            page.writer()
                .print(ConfigWriter.write(answer.getConfig(), answer.getConfigRevision())));
  }
}

package io.gavel.cli.command.inspect;

import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.text.AdviceText;
import io.gavel.v1.ExplainResourceRequest;
import io.gavel.v1.ExplainResourceResponse;
import io.gavel.v1.GavelGrpc;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

@Command(name = "why", description = "Explain where a resource is, or why it is down.")
public final class WhyCommand implements Runnable {
  @Parameters(paramLabel = "RESOURCE")
  private String resource = "";

  private final Invocation run;

  public WhyCommand(Invocation run) {
    this.run = run;
  }

  @Override
  public void run() {
    ExplainResourceRequest request =
        ExplainResourceRequest.newBuilder().setResource(resource).build();
    ExplainResourceResponse answer =
        run.client().call(GavelGrpc.getExplainResourceMethod(), request);
    run.show(answer, page -> AdviceText.why(page, answer));
  }
}

package io.gavel.cli.command.inspect;

import io.gavel.cli.change.ClusterChange;
import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.text.AdviceText;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.WhatIfRequest;
import io.gavel.v1.WhatIfResponse;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(name = "what-if", description = "Rehearse the failure of nodes. Nothing is changed.")
public final class WhatIfCommand implements Runnable {
  @Option(
      names = "--fail",
      paramLabel = "NODE",
      arity = "1..*",
      split = ",",
      hideParamSyntax = true,
      required = true,
      description = "The nodes that fail at the same moment.")
  List<String> failing = new ArrayList<>();

  private final Invocation run;

  public WhatIfCommand(Invocation run) {
    this.run = run;
  }

  @Override
  public void run() {
    WhatIfRequest request = WhatIfRequest.newBuilder().addAllFail(failing).build();
    WhatIfResponse answer =
        run.client(ClusterChange.CALL_TIMEOUT).call(GavelGrpc.getWhatIfMethod(), request);
    run.show(answer, page -> AdviceText.whatIf(page, failing, answer));
  }
}

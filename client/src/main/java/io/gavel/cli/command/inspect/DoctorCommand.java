package io.gavel.cli.command.inspect;

import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.text.AdviceText;
import io.gavel.v1.DiagnoseRequest;
import io.gavel.v1.DiagnoseResponse;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.Severity;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;

@Command(name = "doctor", description = "Find weak spots. Exits 1 if one is critical.")
public record DoctorCommand(Invocation run) implements Callable<Integer> {
  @Override
  public Integer call() {
    DiagnoseResponse answer =
        run.slowClient().call(GavelGrpc.getDiagnoseMethod(), DiagnoseRequest.getDefaultInstance());
    run.show(answer, page -> AdviceText.findings(page, answer.getFindingsList()));
    return answer.getFindingsList().stream()
            .anyMatch(finding -> finding.getSeverity() == Severity.SEVERITY_CRITICAL)
        ? 1
        : 0;
  }
}

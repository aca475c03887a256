package io.gavel.cli.text;

import io.gavel.cli.text.StyledText.Tone;
import io.gavel.v1.Candidate;
import io.gavel.v1.ExplainResourceResponse;
import io.gavel.v1.FenceTest;
import io.gavel.v1.Finding;
import io.gavel.v1.InstanceStatus;
import io.gavel.v1.ResourceStatus;
import io.gavel.v1.WhatIfResponse;
import java.util.List;
import java.util.TreeMap;

/** The answers to why, what-if, doctor and fence test. */
public final class AdviceText {
  private AdviceText() {}

  public static void why(TextOutput page, ExplainResourceResponse answer) {
    ResourceStatus resource = answer.getResource();
    page.line(
        Tone.STRONG.of(resource.getName()),
        " is ",
        Wording.of(resource.getState()),
        resource.getOwner().isEmpty()
            ? "."
            : " on %s, with token %s.".formatted(resource.getOwner(), resource.getToken()));
    if (!resource.getReason().isEmpty()) {
      page.paragraph("", "Reason: " + resource.getReason());
    }
    if (!resource.getStep().isEmpty()) {
      page.paragraph("", "Under way: " + resource.getStep());
    }
    if (resource.getUnmanaged()) {
      page.paragraph(
          "", "It is unmanaged until you run: gavel resource manage " + resource.getName());
    }
    new TreeMap<>(resource.getFailuresMap())
        .forEach((node, cause) -> page.paragraph("", "It failed on " + node + ": " + cause));
    if (resource.getFailuresCount() > 0) {
      page.paragraph("", "Once that is mended, run: gavel resource clear " + resource.getName());
    }
    page.line();
    if (resource.getInstancesCount() > 0) {
      Table instances = new Table("INSTANCE", "STATE", "NOTES");
      for (InstanceStatus instance : resource.getInstancesList()) {
        instances.row(
            instance.getNode(), Wording.of(instance.getState()), InstanceText.notes(instance));
      }
      instances.print(page);
      page.line();
    }
    Table table = new Table("NODE", "ELIGIBLE", "REASON");
    for (Candidate node : answer.getCandidatesList()) {
      table.row(
          node.getNode(),
          node.getEligible() ? Tone.GOOD.of("yes") : Tone.WARN.of("no"),
          node.getReason());
    }
    table.print(page);
    if (answer.getEventsCount() > 0) {
      page.line();
      answer.getEventsList().forEach(event -> HistoryText.event(page, event, true));
    }
  }

  public static void whatIf(TextOutput page, List<String> failing, WhatIfResponse answer) {
    page.line(
        "If " + Wording.list(failing) + " failed, the cluster would be ",
        Wording.of(answer.getState()),
        ".");
    page.line(
        "Quorum would be ",
        answer.getQuorum().getQuorate() ? Tone.GOOD.of("kept") : Tone.BAD.of("lost"),
        ": " + Wording.of(answer.getQuorum()) + ".");
    page.line();
    if (answer.getFencesCount() == 0) {
      page.line("No node would be fenced.");
    } else {
      Table fences = new Table("FENCE", "HOW");
      answer.getFencesList().forEach(fence -> fences.row(fence.getNode(), fence.getHow()));
      fences.print(page);
    }
    page.line();
    if (answer.getResourcesCount() == 0) {
      page.line("No resource would move or stop.");
      return;
    }
    Table table = new Table("RESOURCE", "WOULD BE", "OWNER", "REASON");
    for (ResourceStatus resource : answer.getResourcesList()) {
      table.row(
          resource.getName(),
          Wording.of(resource.getState()),
          Wording.orDash(resource.getOwner()),
          resource.getReason());
      for (InstanceStatus instance : resource.getInstancesList()) {
        table.row(
            "  on " + instance.getNode(),
            Wording.of(instance.getState()),
            "",
            InstanceText.notes(instance));
      }
    }
    table.print(page);
  }

  public static void findings(TextOutput page, List<Finding> findings) {
    for (Finding finding : findings) {
      page.line(
          Wording.of(finding.getSeverity()),
          ": ",
          Tone.STRONG.of(finding.getCheck()),
          finding.getSubject().isEmpty() ? "" : " (" + finding.getSubject() + ")");
      page.paragraph("  ", finding.getText());
      if (!finding.getRemedy().isEmpty()) {
        page.paragraph("  ", "Remedy: " + finding.getRemedy());
      }
      page.line();
    }
    page.line(
        findings.isEmpty()
            ? Tone.GOOD.of("No weak spot was found.")
            : Wording.count(findings.size(), "finding") + ".");
  }

  public static void fenceTests(TextOutput page, List<FenceTest> tests) {
    if (tests.isEmpty()) {
      page.line("There is no fence device to test.");
      return;
    }
    Table table = new Table("NODE", "DEVICE", "RESULT", "DETAIL");
    for (FenceTest test : tests) {
      table.row(
          test.getNode(),
          Wording.orDash(test.getDevice()),
          test.getHealthy() ? Tone.GOOD.of("healthy") : Tone.BAD.of("unhealthy"),
          test.getDetail());
    }
    table.print(page);
  }
}

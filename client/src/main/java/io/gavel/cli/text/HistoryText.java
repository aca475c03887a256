package io.gavel.cli.text;

import io.gavel.cli.text.StyledText.Tone;
import io.gavel.config.Timings;
import io.gavel.v1.Event;
import io.gavel.v1.Failover;
import io.gavel.v1.FenceStep;
import java.util.ArrayList;
import java.util.List;

/** What has happened: events and failovers. */
public final class HistoryText {
  private HistoryText() {}

  /** One line: the time, the manager, and what happened. */
  public static void event(TextOutput page, Event event, boolean withDate) {
    String date = withDate ? Wording.date(event.getTime()) + " " : "";
    page.line(
        Tone.FAINT.of(
            date + Wording.clock(event.getTime()) + "  " + Wording.orDash(event.getManager())),
        "  ",
        tone(event).of(event.getText()),
        Tone.FAINT.of(event.getActor().isEmpty() ? "" : " [" + event.getActor() + "]"));
  }

  /** Events that a rehearsal predicts, which have no time. */
  public static void predicted(TextOutput page, List<Event> events) {
    events.forEach(event -> page.line("  ", tone(event).of(event.getText())));
  }

  public static void failovers(TextOutput page, List<Failover> failovers) {
    if (failovers.isEmpty()) {
      page.line("No fence is on record.");
    }
    for (int i = 0; i < failovers.size(); i++) {
      if (i > 0) {
        page.line();
      }
      failover(page, failovers.get(i));
    }
  }

  private static void failover(TextOutput page, Failover failover) {
    page.paragraph(
        "",
        Tone.STRONG.of(
            "%s %s  %s (incarnation %s) failed: %s"
                .formatted(
                    Wording.date(failover.getFailedAt()),
                    Wording.clock(failover.getFailedAt()),
                    failover.getNode(),
                    failover.getIncarnation(),
                    failover.getReason())));
    page.paragraph(
        "",
        "Failover of %s: %s."
            .formatted(Wording.count(failover.getResourceCount(), "resource"), course(failover)));
    Table table = new Table("TIME", "LEVEL", "DEVICE", "BY", "TOOK", "RESULT");
    for (FenceStep step : failover.getStepsList()) {
      table.row(
          Wording.clock(step.getTime()),
          step.getLevel() == 0 ? "-" : step.getLevel(),
          Wording.orDash(step.getDevice()),
          Wording.orDash(step.getRunBy()),
          Timings.toJava(step.getDuration()).toMillis() + "ms",
          (step.getSucceeded() ? Tone.GOOD : Tone.BAD)
              .of(
                  step.getAction()
                      + (step.getSucceeded() ? ": " : " failed: ")
                      + step.getEvidence()));
    }
    if (failover.getStepsCount() > 0) {
      table.print(page);
    }
  }

  /** The outcome, and how long each stage took. */
  static String course(Failover failover) {
    List<String> stages = new ArrayList<>();
    if (failover.hasLastHeardAt()) {
      stages.add("detect " + Wording.between(failover.getLastHeardAt(), failover.getFailedAt()));
    }
    if (failover.hasFencedAt()) {
      stages.add("fence " + Wording.between(failover.getFailedAt(), failover.getFencedAt()));
      if (failover.hasFinishedAt()) {
        stages.add("start " + Wording.between(failover.getFencedAt(), failover.getFinishedAt()));
      }
    }
    return Wording.of(failover.getOutcome())
        + (stages.isEmpty() ? "" : " (" + String.join(", ", stages) + ")");
  }

  private static Tone tone(Event event) {
    return switch (event.getKind()) {
      case EVENT_KIND_NODE_FAILED,
          EVENT_KIND_FENCE_FAILED,
          EVENT_KIND_RESOURCE_FAILED,
          EVENT_KIND_RESOURCE_BLOCKED,
          EVENT_KIND_INSTANCE_FAILED,
          EVENT_KIND_FAILOVER_NOT_CONFIGURED ->
          Tone.BAD;
      case EVENT_KIND_NODE_SUSPECT, EVENT_KIND_NODE_ISOLATED, EVENT_KIND_RESOURCE_RESTARTING ->
          Tone.WARN;
      case EVENT_KIND_RESOURCE_STARTED, EVENT_KIND_INSTANCE_STARTED, EVENT_KIND_CLUSTER_ENABLED ->
          Tone.GOOD;
      case EVENT_KIND_ALARM ->
          event.getAlarm().getCleared()
              ? Tone.PLAIN
              : Wording.of(event.getAlarm().getSeverity()).tone();
      default -> Tone.PLAIN;
    };
  }
}

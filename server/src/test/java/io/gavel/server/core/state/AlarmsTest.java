package io.gavel.server.core.state;

import static io.gavel.v1.Severity.SEVERITY_CRITICAL;
import static io.gavel.v1.Severity.SEVERITY_WARNING;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Event;
import io.gavel.v1.Severity;
import java.util.List;
import org.junit.jupiter.api.Test;

class AlarmsTest {
  private final TestState ledger = TestState.of(TestState.resource("db", "")).settle();

  /** What the sinks would be told. */
  private List<String> want(Severity severity, String text) {
    AlarmKind kind = AlarmKind.ALARM_KIND_CERTIFICATE_EXPIRING;
    List<Alarm> standing =
        ledger.state.alarms().values().stream().filter(alarm -> alarm.getKind() == kind).toList();
    long revision = ledger.state.events().revision();
    Alarm wanted = Alarms.of(kind, severity, "n1", text);
    assertThat(ledger.decide(Alarms.changes(standing, List.of(wanted)))).isEmpty();
    return ledger.state.events().after(revision, EventLog.LIMIT).stream()
        .map(Event::getAlarm)
        .map(alarm -> alarm.getSeverity() + (alarm.getCleared() ? " cleared" : ""))
        .toList();
  }

  @Test
  void newWordsAreNoNews() {
    assertThat(want(SEVERITY_WARNING, "30 days")).containsExactly("SEVERITY_WARNING");
    assertThat(want(SEVERITY_WARNING, "29 days")).isEmpty();
  }

  @Test
  void anAlarmThatTurnsCriticalIsToldAgain() {
    want(SEVERITY_WARNING, "soon");
    assertThat(want(SEVERITY_CRITICAL, "soon")).containsExactly("SEVERITY_CRITICAL");
  }

  @Test
  void anAlarmThatStopsBeingCriticalIsClearedAsSuch() {
    want(SEVERITY_CRITICAL, "soon");
    assertThat(want(SEVERITY_WARNING, "later"))
        .containsExactly("SEVERITY_CRITICAL cleared", "SEVERITY_WARNING");
  }
}

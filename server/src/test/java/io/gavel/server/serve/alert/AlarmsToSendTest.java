package io.gavel.server.serve.alert;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.ByManager;
import io.gavel.internal.Entry;
import io.gavel.internal.Header;
import io.gavel.internal.LogRecord;
import io.gavel.internal.NoteVotes;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.EventLog;
import io.gavel.server.core.state.TestState;
import io.gavel.v1.AlarmKind;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import org.junit.jupiter.api.Test;

class AlarmsToSendTest {
  private static final Instant START = Instant.parse("2030-01-01T00:00:00Z");

  private final TestState ledger = TestState.of("");
  private final AlarmsToSend toSend = new AlarmsToSend("n2", Duration.ofMinutes(2));
  private Instant now = START;

  private void decide(String manager, long term, String record) {
    Entry.Builder entry =
        Entry.newBuilder()
            .setTimeMillis(now.toEpochMilli())
            .setManager(ByManager.newBuilder().setNode(manager).setTerm(term))
            .addRecords(TestState.record(record));
    assertThat(ledger.apply(entry, term)).isEmpty();
  }

  private void alarm(String subject, boolean cleared) {
    Header header = ledger.state.header();
    decide(
        header.getManager(),
        header.getTerm(),
        "set_alarm { kind: ALARM_KIND_RESOURCE_DOWN severity: SEVERITY_CRITICAL subject: '%s' cleared: %s }"
            .formatted(subject, cleared));
  }

  /** What is sent about resources while that node leads in that term. */
  private List<String> sent(String leader, long term) {
    RaftView raft = new RaftView(term, leader, leader.equals("n2"), ledger.peers(), false);
    return toSend.take(ledger.state, raft, now).stream()
        .filter(message -> message.alarm().getKind() == AlarmKind.ALARM_KIND_RESOURCE_DOWN)
        .map(
            message ->
                message.subject()
                    + (message.alarm().getCleared() ? " cleared" : " set")
                    + (message.repeat() ? " again" : ""))
        .toList();
  }

  @Test
  void onlyTheManagerSendsAndEachAlarmOnce() {
    alarm("db", false);
    assertThat(sent("n1", 1)).isEmpty();

    decide("n2", 2, "take_office {}");
    alarm("web", false);
    assertThat(sent("n2", 2)).containsExactly("db set again", "web set");
    alarm("web", true);
    assertThat(sent("n2", 2)).containsExactly("web cleared");
    assertThat(sent("n2", 2)).isEmpty();
  }

  @Test
  void aNewManagerRepeatsWhatIsActiveAndWhatWasRecent() {
    alarm("standing", false);
    alarm("long-over", false);
    alarm("long-over", true);
    alarm("just-over", false);
    now = now.plus(Duration.ofHours(1));
    alarm("just-over", true);
    sent("n1", 1);

    decide("n2", 2, "take_office {}");

    assertThat(sent("n2", 2)).containsExactly("standing set again", "just-over cleared again");
  }

  @Test
  void whatAPredecessorHadTimeToSendIsNotRepeated() {
    alarm("db", false);
    alarm("db", true);
    now = now.plus(Duration.ofHours(1));
    sent("n1", 1);

    decide("n2", 2, "take_office {}");

    assertThat(sent("n2", 2)).isEmpty();
  }

  @Test
  void afterAColdStartThePredecessorsLastWordsAreRepeated() {
    alarm("db", false);
    alarm("db", true);
    now = now.plus(Duration.ofDays(1));

    decide("n2", 2, "take_office { cold: true }");

    assertThat(sent("n2", 2)).containsExactly("db set again", "db cleared again");
  }

  @Test
  void anOfficeThatAStartReplaysSendsNothing() {
    decide("n2", 2, "take_office {}");
    alarm("db", false);

    assertThat(sent("", 2)).isEmpty();
    assertThat(sent("n2", 3)).isEmpty();
  }

  @Test
  void anAlarmThatABurstPushedOutOfTheHistoryIsStillSent() {
    decide("n2", 2, "take_office {}");
    sent("n2", 2);

    alarm("db", false);
    for (int i = 0; i < EventLog.LIMIT; i++) {
      ledger.state = ledger.state.apply(votes(), 2).state();
    }

    assertThat(sent("n2", 2)).containsExactly("db set again");
  }

  private static Entry votes() {
    return Entry.newBuilder()
        .setManager(ByManager.newBuilder().setNode("n2").setTerm(2))
        .addRecords(LogRecord.newBuilder().setNoteVotes(NoteVotes.getDefaultInstance()))
        .build();
  }
}

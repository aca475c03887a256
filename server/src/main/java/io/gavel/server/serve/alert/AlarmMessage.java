package io.gavel.server.serve.alert;

import io.gavel.server.core.view.EnumWords;
import io.gavel.v1.Alarm;
import java.time.Instant;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.stream.Collectors;

/**
 * What a sink is told: that an alarm was set or cleared.
 *
 * @param sender the node that sends it
 * @param revision of the event, or 0 if there is none
 * @param repeat an earlier manager may have sent it already
 */
record AlarmMessage(
    String cluster, String sender, Alarm alarm, Instant time, long revision, boolean repeat) {
  private static final int MAX_TEXT = 600;

  /** One bounded line, whatever an agent or a device put into it. */
  String text() {
    return line(alarm.getText());
  }

  String subject() {
    return line(alarm.getSubject());
  }

  private static String line(String text) {
    StringBuilder line = new StringBuilder();
    text.replaceAll("\\p{Cc}", " ").codePoints().limit(MAX_TEXT).forEach(line::appendCodePoint);
    return line.toString();
  }

  /** For people. */
  String summary() {
    String state = alarm.getCleared() ? "cleared" : EnumWords.of(alarm.getSeverity());
    return "%s: %s: %s".formatted(cluster, state, text());
  }

  /** For programs. Each value is a string, a number or a boolean. */
  Map<String, Object> fields() {
    Map<String, Object> fields = new LinkedHashMap<>();
    fields.put("cluster", cluster);
    fields.put("sender", sender);
    fields.put("kind", EnumWords.of(alarm.getKind()));
    fields.put("subject", subject());
    fields.put("reporter", alarm.getReporter());
    fields.put("severity", EnumWords.of(alarm.getSeverity()));
    fields.put("cleared", alarm.getCleared());
    fields.put("text", text());
    fields.put("time", time.toString());
    fields.put("revision", revision);
    fields.put("repeat", repeat);
    return fields;
  }

  String json() {
    return fields().entrySet().stream()
        .map(field -> json(field.getKey()) + ":" + json(field.getValue()))
        .collect(Collectors.joining(",", "{", "}"));
  }

  private static String json(Object value) {
    return value instanceof String text
        ? '"' + line(text).replace("\\", "\\\\").replace("\"", "\\\"") + '"'
        : value.toString();
  }
}

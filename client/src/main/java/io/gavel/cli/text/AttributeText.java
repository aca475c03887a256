package io.gavel.cli.text;

import io.gavel.config.Durations;
import io.gavel.config.Timings;
import io.gavel.v1.Attribute;
import io.gavel.v1.ListAttributesResponse;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** The table of attributes. */
public final class AttributeText {
  private AttributeText() {}

  public static void list(TextOutput page, ListAttributesResponse answer) {
    if (answer.getAttributesCount() + answer.getDampenedCount() == 0) {
      page.line("No attribute is set.");
      return;
    }
    Map<List<Object>, Attribute> dampened = new LinkedHashMap<>();
    answer.getDampenedList().forEach(each -> dampened.put(key(each), each));
    Table table = new Table("NODE", "NAME", "LIFETIME", "VALUE");
    for (Attribute each : answer.getAttributesList()) {
      row(table, each, each.getValue(), dampened.remove(key(each)));
    }
    dampened.values().forEach(each -> row(table, each, "deleted", each));
    table.print(page);
  }

  private static void row(
      Table table, Attribute attribute, String value, @Nullable Attribute seen) {
    List<String> notes = new ArrayList<>();
    Duration dampen = Timings.toJava(attribute.getDampen());
    if (attribute.getHidden()) {
      notes.add("hidden from placement");
    } else if (!dampen.isZero()) {
      notes.add("dampened by " + Durations.format(dampen));
      if (seen != null) {
        notes.add("placement still sees " + seen.getValue());
      }
    }
    table.row(
        attribute.getNode().isEmpty() ? "(cluster)" : attribute.getNode(),
        attribute.getName(),
        attribute.getPermanent() ? "permanent" : "transient",
        notes.isEmpty() ? value : value + " (" + String.join("; ", notes) + ")");
  }

  private static List<Object> key(Attribute attribute) {
    return List.of(attribute.getNode(), attribute.getName(), attribute.getPermanent());
  }
}

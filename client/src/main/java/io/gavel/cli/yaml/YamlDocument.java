package io.gavel.cli.yaml;

import io.gavel.cli.yaml.YamlValue.Entry;
import io.gavel.cli.yaml.YamlValue.Items;
import io.gavel.cli.yaml.YamlValue.Keys;
import io.gavel.cli.yaml.YamlValue.Text;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Pattern;
import org.snakeyaml.engine.v2.api.LoadSettings;
import org.snakeyaml.engine.v2.api.lowlevel.Parse;
import org.snakeyaml.engine.v2.events.AliasEvent;
import org.snakeyaml.engine.v2.events.CollectionStartEvent;
import org.snakeyaml.engine.v2.events.Event;
import org.snakeyaml.engine.v2.events.NodeEvent;
import org.snakeyaml.engine.v2.events.ScalarEvent;
import org.snakeyaml.engine.v2.exceptions.Mark;
import org.snakeyaml.engine.v2.exceptions.YamlEngineException;

/** Builds {@link YamlValue}s from the parser's events, within limits on nesting and expansion. */
final class YamlDocument {
  static final int MAX_DEPTH = 20;
  static final int MAX_VALUES = 1_000_000;

  private static final Pattern EDGE_SPACE =
      Pattern.compile("^[\\h\\p{Cf}]+|(?<![\\h\\p{Cf}])[\\h\\p{Cf}]++$");

  private record Anchored(YamlValue value, long values, long chars) {}

  private final Iterator<Event> events;
  private final Map<String, Anchored> anchors = new HashMap<>();
  // Both count what aliases stand for.
  private long values;
  private long chars;

  private YamlDocument(String text) {
    // With a smaller buffer the parser takes quadratic time over a long line.
    LoadSettings settings =
        LoadSettings.builder()
            .setBufferSize(text.length() + 2)
            .setCodePointLimit(ConfigFile.MAX_BYTES + 1)
            .build();
    events = new Parse(settings).parseString(text).iterator();
  }

  static YamlValue parse(String text) throws YamlMistake {
    try {
      return new YamlDocument(text).only();
    } catch (YamlEngineException e) {
      throw SyntaxErrors.explain(e, text);
    }
  }

  private YamlValue only() throws YamlMistake {
    YamlValue found = new Text(1, "", true);
    while (events.hasNext()) {
      Event event = events.next();
      if (event instanceof NodeEvent) {
        YamlValue value = value(event, 0);
        if (found.absent()) {
          found = value;
        } else if (!value.absent()) {
          throw new YamlMistake(
              value.line(), "a second document begins here; remove the --- above");
        }
      }
    }
    return found;
  }

  private YamlValue value(Event event, int depth) throws YamlMistake {
    int line = event.getStartMark().map(Mark::getLine).orElse(0) + 1;
    if (depth > MAX_DEPTH) {
      throw new YamlMistake(
          line, "this is nested more than " + MAX_DEPTH + " deep; check the brackets");
    }
    if (event instanceof AliasEvent alias) {
      Anchored anchored = anchors.get(alias.getAlias().getValue());
      if (anchored == null) {
        throw new YamlMistake(
            line, "no anchor above has this alias's name; define it, or put the value in quotes");
      }
      count(line, anchored.values, anchored.chars);
      return anchored.value;
    }
    long valuesBefore = values;
    long charsBefore = chars;
    count(line, 1, 0);
    YamlValue value;
    if (event instanceof ScalarEvent scalar) {
      value = text(line, scalar);
    } else {
      refuseTag(line, ((CollectionStartEvent) event).getTag());
      value = event.getEventId() == Event.ID.SequenceStart ? items(line, depth) : keys(line, depth);
    }
    Anchored anchored = new Anchored(value, values - valuesBefore, chars - charsBefore);
    ((NodeEvent) event).getAnchor().ifPresent(anchor -> anchors.put(anchor.getValue(), anchored));
    return value;
  }

  private Text text(int line, ScalarEvent scalar) throws YamlMistake {
    refuseTag(line, scalar.getTag());
    String text = scalar.getValue();
    count(line, 0, text.length());
    if (text.indexOf(TextEncoding.UNDECODED) >= 0) {
      throw new YamlMistake(line, "this line is not valid UTF-8; save the file as UTF-8");
    }
    if (!scalar.isPlain() || text.isEmpty()) {
      return new Text(line, text, scalar.isPlain() && scalar.getTag().isEmpty());
    }
    if (Character.isSpaceChar(text.charAt(0))
        && scalar.getStartMark().map(YamlDocument::startsLine).orElse(false)) {
      throw new YamlMistake(line, SyntaxErrors.ODD_SPACE);
    }
    // Text pasted from a page brings along what only looks like a space, a quote or a dash.
    text = EDGE_SPACE.matcher(text).replaceAll("");
    if (!text.isEmpty() && "‘’‚“”„–—".indexOf(text.charAt(0)) >= 0) {
      throw new YamlMistake(
          line, "this begins with a typographic quote or dash; type a plain one, or quote it all");
    }
    return new Text(line, text, scalar.getTag().isEmpty());
  }

  private static boolean startsLine(Mark mark) {
    for (int i = Math.max(0, mark.getPointer() - mark.getColumn()); i < mark.getPointer(); i++) {
      if (mark.getBuffer()[i] != ' ') {
        return false;
      }
    }
    return true;
  }

  private Items items(int line, int depth) throws YamlMistake {
    List<YamlValue> items = new ArrayList<>();
    for (Event next = events.next(); next instanceof NodeEvent; next = events.next()) {
      items.add(value(next, depth + 1));
    }
    return new Items(line, items);
  }

  private Keys keys(int line, int depth) throws YamlMistake {
    Map<String, Entry> entries = new LinkedHashMap<>();
    List<YamlValue> bases = new ArrayList<>();
    for (Event next = events.next(); next instanceof NodeEvent; next = events.next()) {
      YamlValue written = value(next, depth + 1);
      if (!(written instanceof Text key)) {
        throw new YamlMistake(
            written.line(), "a key must be a word; put text with { or [ in quotes");
      }
      Entry entry = new Entry(key.line(), value(events.next(), depth + 1));
      if (key.plain() && key.text().equals("<<")) {
        bases.addAll(entry.value() instanceof Items all ? all.items() : List.of(entry.value()));
        continue;
      }
      Entry first = entries.putIfAbsent(key.text(), entry);
      if (first != null) {
        throw new YamlMistake(
            key.line(),
            "the key %s is repeated (first on line %s); remove or rename one"
                .formatted(key.text(), first.line()));
      }
    }
    for (YamlValue base : bases) {
      if (!(base instanceof Keys keys)) {
        throw new YamlMistake(line, "<< takes keys from a mapping; write <<: *ANCHOR");
      }
      keys.entries().forEach(entries::putIfAbsent);
    }
    return new Keys(line, entries);
  }

  private void count(int line, long moreValues, long moreChars) throws YamlMistake {
    values += moreValues;
    chars += moreChars;
    if (values > MAX_VALUES || chars > ConfigFile.MAX_BYTES) {
      throw new YamlMistake(
          line,
          "with its aliases expanded the file passes the limit of %s values or %s MiB; shorten it"
              .formatted(MAX_VALUES, ConfigFile.MAX_BYTES >> 20));
    }
  }

  private static void refuseTag(int line, Optional<String> tag) throws YamlMistake {
    if (tag.isPresent() && !tag.get().matches("tag:yaml.org,2002:(str|int|float|bool|seq|map)")) {
      throw new YamlMistake(
          line, "YAML takes ! for a tag, which Gavel has no use for; quote the value");
    }
  }
}

package io.gavel.server.host.tools;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;

/**
 * XML for agents, which search it with grep: one element a line, its attributes in a fixed order.
 */
final class XmlLines {
  private final List<String> lines = new ArrayList<>();
  private final Deque<String> open = new ArrayDeque<>();

  /** The attributes are names and values in turn. */
  XmlLines open(String element, Object... attributes) {
    add(element, attributes, ">");
    open.push(element);
    return this;
  }

  XmlLines leaf(String element, Object... attributes) {
    add(element, attributes, "/>");
    return this;
  }

  XmlLines close() {
    String element = open.pop();
    lines.add("  ".repeat(open.size()) + "</" + element + ">");
    return this;
  }

  List<String> lines() {
    return lines;
  }

  private void add(String element, Object[] attributes, String end) {
    StringBuilder line = new StringBuilder("  ".repeat(open.size())).append('<').append(element);
    for (int i = 0; i < attributes.length; i += 2) {
      line.append(' ').append(attributes[i]).append("=\"");
      String value = attributes[i + 1].toString();
      for (int at = 0; at < value.length(); at++) {
        char c = value.charAt(at);
        if ("<>&\"".indexOf(c) >= 0) {
          line.append("&#").append((int) c).append(';');
        } else {
          line.append(c);
        }
      }
      line.append('"');
    }
    lines.add(line.append(end).toString());
  }
}

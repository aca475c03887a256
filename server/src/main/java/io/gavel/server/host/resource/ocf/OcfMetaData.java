package io.gavel.server.host.resource.ocf;

import io.gavel.config.Spelling;
import java.io.IOException;
import java.io.StringReader;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.SortedSet;
import java.util.TreeSet;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.xml.stream.XMLInputFactory;
import javax.xml.stream.XMLStreamException;
import javax.xml.stream.XMLStreamReader;

/**
 * The parameters and actions that an OCF agent declares.
 *
 * @param required those that have no default and are not deprecated
 * @param reloadable those that its reload-agent action can change
 */
record OcfMetaData(
    SortedSet<String> known,
    SortedSet<String> required,
    Set<String> reloadable,
    List<Offer> actions) {
  /** Read by the agents' shared shell functions, and declared by none. */
  private static final String IMPLICIT = "OCF_CHECK_LEVEL|trace_(ra|file|dir)|CRM_meta_\\w+";

  private static final Pattern TIME = Pattern.compile("(\\d{1,9})(?:\\.\\d*)? *([a-z]*)");

  /** One entry in the list of actions. Its timeout is zero if it gives none that can be read. */
  record Offer(String name, int depth, boolean forPromoted, Duration timeout) {}

  static OcfMetaData parse(String xml) throws IOException {
    XMLInputFactory factory = XMLInputFactory.newDefaultFactory();
    factory.setProperty(XMLInputFactory.SUPPORT_DTD, false);
    OcfMetaData result =
        new OcfMetaData(new TreeSet<>(), new TreeSet<>(), new TreeSet<>(), new ArrayList<>());
    try {
      // Some agents print a blank line or a warning first.
      String document = xml.substring(Math.max(0, xml.indexOf('<')));
      XMLStreamReader reader = factory.createXMLStreamReader(new StringReader(document));
      String parameter = "";
      while (reader.hasNext()) {
        if (reader.next() == XMLStreamReader.START_ELEMENT) {
          parameter = result.take(reader, parameter);
        }
      }
    } catch (XMLStreamException e) {
      throw new IOException(String.valueOf(e.getMessage()).replaceAll("\\s+", " "), e);
    }
    if (!result.offers("reload-agent")) {
      result.reloadable.clear();
    }
    return result;
  }

  /** Takes in one element, and returns the parameter that the next one belongs to. */
  private String take(XMLStreamReader element, String parameter) {
    String kind = element.getLocalName();
    String name = attribute(element, "name");
    if (kind.equals("parameter")) {
      known.add(name);
      if (attribute(element, "required").equals("1")) {
        required.add(name);
      }
      if (attribute(element, "reloadable").equals("1")
          && !attribute(element, "unique").equals("1")
          && attribute(element, "unique-group").isEmpty()) {
        reloadable.add(name);
      }
      return name;
    }
    if (kind.equals("action")) {
      String depth = attribute(element, "depth");
      actions.add(
          new Offer(
              name,
              depth.matches("\\d{1,4}") ? Integer.parseInt(depth) : 0,
              attribute(element, "role").matches("(?i)promoted|master"),
              time(attribute(element, "timeout"))));
    }
    if (kind.equals("deprecated")
        || (kind.equals("content") && !attribute(element, "default").isEmpty())) {
      required.remove(parameter);
    }
    return parameter;
  }

  private static String attribute(XMLStreamReader element, String name) {
    String value = element.getAttributeValue(null, name);
    return value == null ? "" : value;
  }

  private static Duration time(String text) {
    Matcher time = TIME.matcher(text.strip().toLowerCase(Locale.ROOT));
    if (!time.matches()) {
      return Duration.ZERO;
    }
    long count = Long.parseLong(time.group(1));
    return switch (time.group(2)) {
      case "ms", "msec" -> Duration.ofMillis(count);
      case "", "s", "sec" -> Duration.ofSeconds(count);
      case "m", "min" -> Duration.ofMinutes(count);
      case "h", "hr" -> Duration.ofHours(count);
      case "d" -> Duration.ofDays(count);
      default -> Duration.ZERO;
    };
  }

  boolean offers(String action) {
    return actions.stream().anyMatch(offer -> offer.name().equals(action));
  }

  boolean offersMonitorAt(int depth) {
    return actions.stream()
        .anyMatch(offer -> offer.name().equals("monitor") && offer.depth() == depth);
  }

  /**
   * The longest that it advertises, up to this depth of checking.
   *
   * @param promotable the part may be promoted, so what is advertised for that role counts too
   */
  Duration timeout(String action, int depth, boolean promotable) {
    return actions.stream()
        .filter(offer -> offer.name().equals(action))
        .filter(offer -> offer.depth() <= depth && (promotable || !offer.forPromoted()))
        .map(Offer::timeout)
        .max(Comparator.naturalOrder())
        .orElse(Duration.ZERO);
  }

  /**
   * What is wrong with these parameters, to follow the agent's name.
   *
   * @param undeclared those that the operator knows the agent to read
   */
  List<String> problems(Set<String> given, Collection<String> undeclared) {
    List<String> problems = new ArrayList<>();
    Set<String> missing = new TreeSet<>(required);
    missing.removeAll(given);
    for (String name : new TreeSet<>(given)) {
      if (!known.contains(name) && !name.matches(IMPLICIT) && !undeclared.contains(name)) {
        var meant = Spelling.closest(name, known);
        meant.ifPresent(missing::remove);
        problems.add(
            "has no parameter "
                + name
                + meant.map(other -> " (did you mean " + other + "?)").orElseGet(this::choices)
                + "; if the agent does read it, list it in undeclared-params");
      }
    }
    missing.forEach(name -> problems.add("needs the parameter " + name));
    return problems;
  }

  private String choices() {
    return known.isEmpty() ? " (it takes none)" : " (it takes " + String.join(", ", known) + ")";
  }
}

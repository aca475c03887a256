package io.gavel.server.resource;

import io.gavel.config.Spelling;
import java.io.IOException;
import java.io.StringReader;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.SortedSet;
import java.util.TreeSet;
import javax.xml.stream.XMLInputFactory;
import javax.xml.stream.XMLStreamException;
import javax.xml.stream.XMLStreamReader;

/**
 * The parameters that an OCF agent declares.
 *
 * @param required those that have no default and are not deprecated
 */
record MetaData(SortedSet<String> known, SortedSet<String> required, Set<String> reloadable) {
  /** Read by the agents' shared shell functions, and declared by none. */
  private static final String IMPLICIT = "OCF_CHECK_LEVEL|trace_(ra|file|dir)|CRM_meta_\\w+";

  static MetaData parse(String xml) throws IOException {
    XMLInputFactory factory = XMLInputFactory.newDefaultFactory();
    factory.setProperty(XMLInputFactory.SUPPORT_DTD, false);
    MetaData result = new MetaData(new TreeSet<>(), new TreeSet<>(), new TreeSet<>());
    try {
      // Some agents print a blank line or a warning first.
      String document = xml.substring(Math.max(0, xml.indexOf('<')));
      XMLStreamReader reader = factory.createXMLStreamReader(new StringReader(document));
      String parameter = "";
      boolean reloads = false;
      while (reader.hasNext()) {
        if (reader.next() == XMLStreamReader.START_ELEMENT) {
          parameter = result.take(reader, parameter);
          reloads |= attribute(reader, "name").equals("reload-agent");
        }
      }
      if (!reloads) {
        result.reloadable.clear();
      }
    } catch (XMLStreamException e) {
      throw new IOException(String.valueOf(e.getMessage()).replaceAll("\\s+", " "), e);
    }
    return result;
  }

  /** Takes in one element, and returns the parameter that the next one belongs to. */
  private String take(XMLStreamReader element, String parameter) {
    String kind = element.getLocalName();
    if (kind.equals("parameter")) {
      String name = attribute(element, "name");
      known.add(name);
      if (attribute(element, "required").equals("1")) {
        required.add(name);
      }
      if (attribute(element, "reloadable").equals("1")
          && !attribute(element, "unique").equals("1")) {
        reloadable.add(name);
      }
      return name;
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

  /** What is wrong with these parameters, to follow the agent's name. */
  List<String> problems(Set<String> given) {
    List<String> problems = new ArrayList<>();
    Set<String> missing = new TreeSet<>(required);
    missing.removeAll(given);
    for (String name : new TreeSet<>(given)) {
      if (!known.contains(name) && !name.matches(IMPLICIT)) {
        var meant = Spelling.closest(name, known);
        meant.ifPresent(missing::remove);
        problems.add(
            "has no parameter "
                + name
                + meant.map(other -> " (did you mean " + other + "?)").orElseGet(this::choices));
      }
    }
    missing.forEach(name -> problems.add("needs the parameter " + name));
    return problems;
  }

  private String choices() {
    return known.isEmpty() ? " (it takes none)" : " (it takes " + String.join(", ", known) + ")";
  }
}

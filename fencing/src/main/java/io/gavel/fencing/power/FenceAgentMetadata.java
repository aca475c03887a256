package io.gavel.fencing.power;

import io.gavel.fencing.FenceException;
import java.io.StringReader;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.SortedSet;
import java.util.TreeMap;
import java.util.TreeSet;
import javax.xml.stream.XMLInputFactory;
import javax.xml.stream.XMLStreamException;
import javax.xml.stream.XMLStreamReader;

/** The parameters and actions that a fence agent declares in answer to {@code metadata}. */
public record FenceAgentMetadata(
    SortedMap<String, Parameter> parameters, SortedMap<String, Offer> actions) {
  private static final String END = "</resource-agent>";

  /**
   * One parameter. Text that the agent does not give is empty.
   *
   * @param obsoletes the older name of the same parameter
   * @param type such as string, boolean, integer, second or select
   * @param choices the values of a select
   */
  public record Parameter(
      String name,
      boolean required,
      boolean deprecated,
      String obsoletes,
      String type,
      String defaultValue,
      List<String> choices) {}

  /**
   * One action.
   *
   * @param onTarget it must run on the node that it is for
   * @param automatic the cluster must run it by itself before the node may work
   */
  public record Offer(String name, boolean onTarget, boolean automatic) {}

  /** Reads an agent's output. Warnings may stand before and after the document. */
  public static FenceAgentMetadata parse(String output) throws FenceException {
    int start = output.indexOf("<resource-agent");
    int end = output.lastIndexOf(END);
    if (start < 0 || end < start) {
      throw new FenceException("it printed no <resource-agent> document");
    }
    XMLInputFactory factory = XMLInputFactory.newDefaultFactory();
    factory.setProperty(XMLInputFactory.SUPPORT_DTD, false);
    SortedMap<String, Parameter> parameters = new TreeMap<>();
    SortedMap<String, Offer> actions = new TreeMap<>();
    try {
      XMLStreamReader xml =
          factory.createXMLStreamReader(
              new StringReader(output.substring(start, end + END.length())));
      while (xml.hasNext()) {
        if (xml.next() == XMLStreamReader.START_ELEMENT) {
          String name = text(xml, "name");
          switch (xml.getLocalName()) {
            case "parameter" -> parameters.put(name, parameter(name, xml));
            case "action" ->
                actions.put(name, new Offer(name, flag(xml, "on_target"), flag(xml, "automatic")));
            default -> {}
          }
        }
      }
    } catch (XMLStreamException e) {
      throw new FenceException(String.valueOf(e.getMessage()).replaceAll("\\s+", " "));
    }
    return new FenceAgentMetadata(
        Collections.unmodifiableSortedMap(parameters), Collections.unmodifiableSortedMap(actions));
  }

  public boolean offers(String action) {
    return actions.containsKey(action);
  }

  /** Whether it shuts a node out and leaves it running, so that the node needs unfencing. */
  public boolean fabric() {
    Offer on = actions.get("on");
    return on != null && on.automatic();
  }

  /** Whether the action must run on the node that it is for. */
  public boolean runsOnTarget(String action) {
    Offer offer = actions.get(action);
    return offer != null && offer.onTarget();
  }

  public boolean takes(String name) {
    return parameters.containsKey(plain(name));
  }

  /** The name, and the older and newer names of the same parameter. */
  public SortedSet<String> namesOf(String name) {
    SortedSet<String> names = new TreeSet<>(List.of(plain(name)));
    for (int known = 0; known < names.size(); ) {
      known = names.size();
      for (Parameter each : parameters.values()) {
        if (!each.obsoletes().isEmpty()
            && (names.contains(each.name()) || names.contains(each.obsoletes()))) {
          names.addAll(List.of(each.name(), each.obsoletes()));
        }
      }
    }
    return names;
  }

  /** What {@code params} sets the parameter to, under any of its names. */
  public Optional<String> given(String name, Map<String, String> params) {
    SortedSet<String> names = namesOf(name);
    // They are sent in this order, and the agent keeps the last.
    return new TreeMap<>(params)
        .descendingMap().entrySet().stream()
            .filter(entry -> names.contains(plain(entry.getKey())))
            .map(Map.Entry::getValue)
            .findFirst();
  }

  /** The value that the agent will use: the given one, or else its default. */
  public Optional<String> value(String name, Map<String, String> params) {
    return Optional.ofNullable(parameters.get(plain(name)))
        .map(parameter -> given(name, params).orElse(parameter.defaultValue()))
        .filter(value -> !value.isEmpty());
  }

  /** The declared name for one as written: agents take a dash for an underscore. */
  public String plain(String name) {
    return parameters.containsKey(name) ? name : name.replace('-', '_');
  }

  private static Parameter parameter(String name, XMLStreamReader xml) throws XMLStreamException {
    boolean required = flag(xml, "required");
    boolean deprecated = flag(xml, "deprecated");
    String obsoletes = text(xml, "obsoletes");
    String type = "";
    String defaultValue = "";
    List<String> choices = new ArrayList<>();
    while (xml.next() != XMLStreamReader.END_ELEMENT || !xml.getLocalName().equals("parameter")) {
      if (xml.isStartElement()) {
        switch (xml.getLocalName()) {
          case "content" -> {
            type = text(xml, "type");
            defaultValue = text(xml, "default");
          }
          case "option" -> choices.add(text(xml, "value"));
          case "deprecated" -> deprecated = true;
          default -> {}
        }
      }
    }
    return new Parameter(
        name, required, deprecated, obsoletes, type, defaultValue, List.copyOf(choices));
  }

  private static boolean flag(XMLStreamReader element, String name) {
    return text(element, name).matches("1|true");
  }

  private static String text(XMLStreamReader element, String name) {
    String value = element.getAttributeValue(null, name);
    return value == null ? "" : value;
  }
}

package io.gavel.server.host.tools;

import io.gavel.server.host.tools.ToolOptions.Given;
import io.gavel.v1.Attribute;
import java.io.StringReader;
import java.util.List;
import javax.xml.XMLConstants;
import javax.xml.xpath.XPathConstants;
import javax.xml.xpath.XPathExpressionException;
import javax.xml.xpath.XPathFactory;
import javax.xml.xpath.XPathFactoryConfigurationException;
import org.w3c.dom.Element;
import org.w3c.dom.NodeList;
import org.xml.sax.InputSource;

/** {@code cibadmin --query}, on a document that holds the attributes and nothing else. */
record Cibadmin(ToolLedger ledger, PacemakerView view) {
  private static final int MAX_QUERY = 1024;
  private static final ToolOptions OPTIONS =
      new ToolOptions("--query -Q", "--xpath -A =", "--local -l", "--verbose -V");

  ToolReply run(ToolCall call) {
    Given given = OPTIONS.parse(call.arguments());
    given.required("--query");
    ToolReply document = ToolReply.lines(document());
    return given.has("--xpath") ? select(document.output(), given.required("--xpath")) : document;
  }

  private List<String> document() {
    List<Attribute> all = ledger.all();
    XmlLines xml = new XmlLines().open("cib", "have-quorum", view.quorate() ? 1 : 0);
    xml.open("configuration").open("crm_config").open("cluster_property_set");
    pairs(all, "", true, xml).close().close().open("nodes");
    for (String node : view.nodes()) {
      xml.open("node", "id", PacemakerView.id(node), "uname", node).open("instance_attributes");
      pairs(all, node, true, xml).close().close();
    }
    xml.close().close().open("status");
    for (String node : view.nodes()) {
      boolean online = view.online(node);
      xml.open(
          "node_state",
          "id",
          PacemakerView.id(node),
          "uname",
          node,
          "in_ccm",
          online,
          "crmd",
          online ? "online" : "offline");
      xml.open("transient_attributes").open("instance_attributes");
      pairs(all, node, false, xml).close().close().close();
    }
    return xml.close().close().lines();
  }

  private static XmlLines pairs(List<Attribute> all, String node, boolean permanent, XmlLines xml) {
    for (Attribute each : all) {
      if (each.getNode().equals(node) && each.getPermanent() == permanent && !each.getHidden()) {
        String section = node.isEmpty() ? "cluster" : (permanent ? "nodes-" : "status-") + node;
        xml.leaf(
            "nvpair",
            "id",
            section + "-" + each.getName(),
            "name",
            each.getName(),
            "value",
            each.getValue());
      }
    }
    return xml;
  }

  private static ToolReply select(String document, String query) {
    // To find no constraint in a document that has none would be a guess.
    if (!query.contains("nvpair")
        || query.matches(
            "(?s).*[/:](resources|constraints|primitive|clone|meta_attributes)\\b.*")) {
      throw onlyPairs();
    }
    if (query.length() > MAX_QUERY) {
      throw ToolFailure.usage("--xpath has at most " + MAX_QUERY + " characters");
    }
    NodeList found;
    try {
      XPathFactory factory = XPathFactory.newDefaultInstance();
      factory.setFeature(XMLConstants.FEATURE_SECURE_PROCESSING, true);
      found =
          (NodeList)
              factory
                  .newXPath()
                  .evaluate(
                      query, new InputSource(new StringReader(document)), XPathConstants.NODESET);
    } catch (XPathExpressionException | XPathFactoryConfigurationException e) {
      throw ToolFailure.usage("--xpath is not an XPath that selects elements: " + query);
    }
    XmlLines xml = new XmlLines();
    for (int i = 0; i < found.getLength(); i++) {
      if (!(found.item(i) instanceof Element pair) || !pair.getTagName().equals("nvpair")) {
        throw onlyPairs();
      }
      xml.leaf(
          "nvpair",
          "id",
          pair.getAttribute("id"),
          "name",
          pair.getAttribute("name"),
          "value",
          pair.getAttribute("value"));
    }
    if (xml.lines().isEmpty()) {
      throw new ToolFailure(ToolFailure.NOT_FOUND, "no attribute matches");
    }
    return ToolReply.lines(xml.lines());
  }

  private static ToolFailure onlyPairs() {
    return ToolFailure.usage(
        "in Gavel's version of this tool, --xpath selects only the nvpair elements of attributes");
  }
}

package io.gavel.server.host.tools;

import io.gavel.config.InstanceSettings;
import io.gavel.internal.Resource;
import io.gavel.server.host.tools.PacemakerView.Copy;
import io.gavel.server.host.tools.PacemakerView.Primitive;
import io.gavel.server.host.tools.ToolOptions.Given;
import io.gavel.v1.PartConfig;
import java.util.List;

/** {@code crm_mon}: the nodes and the parts, as XML. */
record CrmMon(PacemakerView view) {
  private static final ToolOptions OPTIONS =
      new ToolOptions(
          "--one-shot -1", "--inactive -r", "--as-xml -X", "--output-as =", "--verbose -V");

  ToolReply run(ToolCall call) {
    Given given = OPTIONS.parse(call.arguments());
    if (!given.get("--output-as").map("xml"::equals).orElse(given.has("--as-xml"))) {
      throw ToolFailure.usage(
          "Gavel's version of this tool has only --output-as=xml; for text, use `gavel status`");
    }
    XmlLines xml = new XmlLines().open(given.has("--output-as") ? "pacemaker-result" : "crm_mon");
    String manager = view.quorate() ? view.state().header().getManager() : "";
    xml.open("summary")
        .leaf(
            "current_dc",
            "present",
            !manager.isEmpty(),
            "name",
            manager,
            "with_quorum",
            view.quorate())
        .close();
    xml.open("nodes");
    for (String node : view.nodes()) {
      xml.leaf(
          "node",
          "name",
          node,
          "id",
          PacemakerView.id(node),
          "online",
          view.online(node),
          "standby",
          view.member(node).getDrained(),
          "unclean",
          view.unclean(node),
          "type",
          "member");
    }
    xml.close().open("resources");
    view.primitives().forEach(primitive -> describe(primitive, xml));
    // pgsql gives the text to printf as its format.
    return ToolReply.lines(
        xml.close().close().lines().stream()
            .map(line -> line.replace("%", "&#37;").replace("\\", "&#92;"))
            .toList());
  }

  private static void describe(Primitive primitive, XmlLines xml) {
    boolean clone = InstanceSettings.hasInstances(primitive.config());
    if (clone) {
      xml.open(
          "clone",
          "id",
          primitive.id() + "-clone",
          "multi_state",
          primitive.config().getPromote(),
          "unique",
          false);
    }
    List<Copy> copies = PacemakerView.copies(primitive.resource());
    if (copies.isEmpty()) {
      xml.leaf("resource", attributes(primitive, "Stopped", false, false));
    }
    for (Copy copy : copies) {
      xml.open("resource", attributes(primitive, copy.role(), true, copy.failed()))
          .leaf("node", "name", copy.node(), "id", PacemakerView.id(copy.node()))
          .close();
    }
    if (clone) {
      xml.close();
    }
  }

  private static Object[] attributes(
      Primitive primitive, String role, boolean active, boolean failed) {
    PartConfig part = primitive.config().getParts(primitive.index());
    String agent =
        switch (part.getTypeCase()) {
          case OCF -> "ocf:" + part.getOcf().getAgent();
          case SYSTEMD -> "systemd:" + part.getSystemd().getUnit();
          case LSB -> "lsb:" + part.getLsb().getScript();
          case PROCESS, TYPE_NOT_SET -> "process";
        };
    Resource resource = primitive.resource();
    return new Object[] {
      "id",
      primitive.id(),
      "resource_agent",
      agent,
      "role",
      role,
      "active",
      active,
      "orphaned",
      resource.getRemoved(),
      "managed",
      !resource.getUnmanaged(),
      "failed",
      failed,
      "nodes_running_on",
      active ? 1 : 0
    };
  }
}

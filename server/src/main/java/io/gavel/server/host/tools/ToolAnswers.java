package io.gavel.server.host.tools;

import io.gavel.server.runtime.ClusterAccess;
import java.util.List;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Hands each call to its tool. Thread-safe. */
record ToolAnswers(ClusterAccess cluster, ToolLedger ledger) {
  /** The release whose tools these follow. */
  private static final String VERSION = "Pacemaker 2.1.5";

  private static final Logger LOG = LoggerFactory.getLogger(ToolAnswers.class);

  ToolReply answer(byte[] request) throws InterruptedException {
    String tool = "gaveld";
    try {
      if (request.length > ToolCall.MAX_BYTES) {
        throw ToolFailure.usage("a tool's arguments have at most " + ToolCall.MAX_BYTES + " bytes");
      }
      ToolCall call = ToolCall.decode(request);
      tool = call.tool();
      return run(call);
    } catch (ToolFailure e) {
      return new ToolReply(e.status(), "", tool + ": " + e.getMessage() + "\n");
    } catch (RuntimeException e) {
      LOG.error("a call of {} went wrong", tool, e);
      return new ToolReply(ToolFailure.REFUSED, "", tool + ": internal error: " + e + "\n");
    }
  }

  private ToolReply run(ToolCall call) throws InterruptedException {
    if (call.arguments().equals(List.of("-$")) || call.arguments().equals(List.of("--version"))) {
      return ToolReply.line(VERSION);
    }
    ledger.awaitReplica();
    PacemakerView view = new PacemakerView(cluster.state(), cluster.node(), ledger.quorate());
    return switch (call.tool()) {
      case "attrd_updater" -> new AttrdUpdater(ledger, view).run(call);
      case "cibadmin" -> new Cibadmin(ledger, view).run(call);
      case "crm_attribute" -> new CrmAttribute(ledger, view).attribute(call);
      case "crm_master" -> new CrmAttribute(ledger, view).master(call);
      case "crm_mon" -> new CrmMon(view).run(call);
      case "crm_node" -> new CrmNode(view).run(call);
      case "crm_resource" -> new CrmResource(ledger, view).run(call);
      case "pacemakerd" -> {
        new ToolOptions().parse(call.arguments());
        throw ToolFailure.usage("Gavel's version of this tool has only --version");
      }
      default ->
          throw ToolFailure.usage("call it as one of " + String.join(", ", ToolFolder.TOOLS));
    };
  }
}

package io.gavel.server.host.tools;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.config.Defaults;
import io.gavel.internal.Member;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.PartIdentity;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.ResourceConfig;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.stream.Stream;
import java.util.zip.CRC32;

/**
 * A state in Pacemaker's terms, as one node sees it.
 *
 * @param quorate without quorum, the node is alone in its partition
 */
record PacemakerView(ReplicatedState state, String self, boolean quorate) {
  /** A part, which Pacemaker calls a resource. */
  record Primitive(Resource resource, ResourceConfig config, int index) {
    String id() {
      return Defaults.instanceName(config, index);
    }
  }

  /** A part on one node. */
  record Copy(String node, String role, boolean failed) {}

  List<String> nodes() {
    return state.settings().getNodesList().stream().map(NodeConfig::getName).toList();
  }

  /** Agents use it as a reservation key, so it must not change when other nodes come and go. */
  static long id(String node) {
    CRC32 sum = new CRC32();
    sum.update(node.getBytes(UTF_8));
    return Math.max(1, sum.getValue() & Integer.MAX_VALUE);
  }

  /** The node that an agent means. Some change the case of names. */
  String node(Optional<String> named) {
    String name = named.orElse(self);
    if (name.equals(self) || state.members().containsKey(name)) {
      return name;
    }
    return nodes().stream()
        .filter(name::equalsIgnoreCase)
        .findFirst()
        .orElseThrow(
            () -> new ToolFailure(ToolFailure.NOT_FOUND, "there is no node named " + name));
  }

  Member member(String node) {
    return state.members().getOrDefault(node, Member.getDefaultInstance());
  }

  boolean online(String node) {
    return node.equals(self) || (quorate && Members.up(member(node)));
  }

  /** It does not take part, and may still run something. */
  boolean unclean(String node) {
    return !online(node) && !Members.harmless(member(node));
  }

  List<Primitive> primitives() {
    List<Primitive> all = new ArrayList<>();
    for (Resource resource : state.resources().values()) {
      ResourceConfig config = PartIdentity.toRun(resource);
      for (int i = 0; i < config.getPartsCount(); i++) {
        all.add(new Primitive(resource, config, i));
      }
    }
    return all;
  }

  /** By a part's instance name, or else the first part of the resource of that name. */
  Primitive primitive(String name) {
    List<Primitive> all = primitives();
    return Stream.concat(
            all.stream().filter(each -> each.id().equals(name)),
            all.stream().filter(each -> each.config().getName().equals(name)))
        .findFirst()
        .orElseThrow(
            () -> new ToolFailure(ToolFailure.NOT_FOUND, "there is no resource named " + name));
  }

  static List<Copy> copies(Resource resource) {
    Map<String, Copy> copies = new TreeMap<>();
    // The owner's grant comes last, so a promotion replaces its node's instance.
    for (Resource grant : Grants.of(resource)) {
      String node = grant.getOwner();
      boolean starting = grant.getProgress() == Progress.PROGRESS_STARTING;
      String role =
          starting ? "Starting" : resource.getConfig().getPromote() ? "Unpromoted" : "Started";
      if (Grants.isPromotion(grant)) {
        role = starting ? "Promoting" : "Promoted";
      }
      boolean failed = failed(grant) || failed(Grants.share(resource, node));
      copies.put(node, new Copy(node, role, failed));
    }
    return List.copyOf(copies.values());
  }

  private static boolean failed(Resource grant) {
    return !grant.getOwner().isEmpty()
        && grant.getProgress() != Progress.PROGRESS_STARTING
        && grant.getProgress() != Progress.PROGRESS_RUNNING;
  }
}

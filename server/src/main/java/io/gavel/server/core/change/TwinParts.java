package io.gavel.server.core.change;

import io.gavel.config.Defaults;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.OcfPart;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import io.gavel.v1.Severity;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * Finds half a rename: a part is added to one resource and left in another, so both will run. That
 * is refused where the agent takes one for the other. Otherwise they may be two services that only
 * look alike.
 */
public final class TwinParts {
  private TwinParts() {}

  public static void judge(
      ReplicatedState before,
      ReplicatedState after,
      Map<String, NodeAnswer> answers,
      ConfigObjections objections) {
    List<ResourceConfig> resources = after.config().getResourcesList();
    Map<Object, String> staying = new HashMap<>();
    for (ResourceConfig resource : resources) {
      List<Object> old = identities(before, resource.getName());
      identities(resource).stream()
          .filter(old::contains)
          .forEach(identity -> staying.putIfAbsent(identity, resource.getName()));
    }
    for (ResourceConfig resource : resources) {
      String name = resource.getName();
      List<Object> old = identities(before, name);
      for (int i = 0; i < resource.getPartsCount(); i++) {
        Object identity = identity(resource.getParts(i));
        String twin = staying.get(identity);
        if (twin != null && !old.contains(identity)) {
          if (runsAlready(resource, i, answers)) {
            objections.veto(
                name,
                "part %s of %s would run twice".formatted(Defaults.partName(resource, i), name),
                List.of(
                    "it runs already as a part of %s; to rename or move it, remove it from there in the same change"
                        .formatted(twin)));
          }
          objections.warn(
              Severity.SEVERITY_WARNING,
              "duplicate-part",
              name,
              "part %s of %s is the same as a part of %s, and both will run"
                  .formatted(Defaults.partName(resource, i), name, twin),
              "to rename or move it, remove it from " + twin + " in the same change");
        }
      }
    }
  }

  private static boolean runsAlready(
      ResourceConfig resource, int index, Map<String, NodeAnswer> answers) {
    return answers.values().stream()
        .flatMap(answer -> answer.about(resource).stream())
        .anyMatch(parts -> parts.get(index).getRunsAlready());
  }

  private static List<Object> identities(ReplicatedState state, String name) {
    Resource resource = state.resources().get(name);
    return resource == null || resource.getRemoved() ? List.of() : identities(resource.getConfig());
  }

  /** What each part runs, whatever it and its resource are called. */
  static List<Object> identities(ResourceConfig resource) {
    return resource.getPartsList().stream().map(TwinParts::identity).toList();
  }

  private static Object identity(PartConfig part) {
    OcfPart ocf = part.getOcf();
    return switch (part.getTypeCase()) {
      case LSB -> part.getLsb().getScript();
      case PROCESS -> List.copyOf(part.getProcess().getCommandList());
      case SYSTEMD -> part.getSystemd().getUnit().replaceFirst("\\.service$", "");
      case OCF, TYPE_NOT_SET -> List.of(ocf.getAgent(), ocf.getParamsMap(), ocf.getParamFilesMap());
    };
  }
}

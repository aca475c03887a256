package io.gavel.server.core.change;

import io.gavel.internal.ChangeConfig;
import io.gavel.internal.CheckedPart;
import io.gavel.internal.LogRecord;
import io.gavel.internal.ReloadablePart;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.OcfPart;
import io.gavel.v1.ResourceConfig;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;

/** Marks the parts of a change whose agent, on their owner, can reload every changed parameter. */
public final class Reloads {
  private Reloads() {}

  public static LogRecord marked(
      LogRecord record, ReplicatedState state, Map<String, NodeAnswer> answers) {
    if (!record.getChangeConfig().getInPlace()) {
      return record;
    }
    ChangeConfig.Builder change = record.getChangeConfig().toBuilder();
    for (ResourceConfig wanted : record.getChangeConfig().getPutList()) {
      Resource now =
          state.resources().getOrDefault(wanted.getName(), Resource.getDefaultInstance());
      NodeAnswer owner = answers.get(now.getOwner());
      if (owner != null) {
        owner.about(wanted).ifPresent(checked -> change.addAllReloadable(of(now, wanted, checked)));
      }
    }
    return record.toBuilder().setChangeConfig(change).build();
  }

  private static List<ReloadablePart> of(
      Resource now, ResourceConfig wanted, List<CheckedPart> checked) {
    // While an earlier change is under way, the owner may have either form of a part.
    List<ResourceConfig> forms =
        now.hasGrantedConfig()
            ? List.of(now.getConfig(), now.getGrantedConfig())
            : List.of(now.getConfig());
    int common = forms.stream().mapToInt(ResourceConfig::getPartsCount).min().orElse(0);
    List<ReloadablePart> parts = new ArrayList<>();
    for (int i = 0; i < Math.min(common, wanted.getPartsCount()); i++) {
      int index = i;
      OcfPart part = wanted.getParts(i).getOcf();
      List<OcfPart> olds = forms.stream().map(form -> form.getParts(index).getOcf()).toList();
      List<String> changed = olds.stream().flatMap(old -> changed(old, part)).toList();
      if (!changed.isEmpty()
          && olds.stream().allMatch(old -> old.getAgent().equals(part.getAgent()))
          && checked.get(i).getObstaclesCount() == 0
          && checked.get(i).getReloadableList().containsAll(changed)) {
        parts.add(ReloadablePart.newBuilder().setResource(wanted.getName()).setIndex(i).build());
      }
    }
    return parts;
  }

  /** The parameters that are added, removed or altered. */
  private static Stream<String> changed(OcfPart old, OcfPart part) {
    Map<String, String> were = old.getParamsMap();
    Map<String, String> are = part.getParamsMap();
    return Stream.concat(were.keySet().stream(), are.keySet().stream())
        .filter(name -> !Objects.equals(were.get(name), are.get(name)));
  }
}

package io.gavel.server.core.state;

import io.gavel.config.Defaults;
import io.gavel.config.InstanceSettings;
import io.gavel.internal.ChangeConfig;
import io.gavel.internal.ReloadablePart;
import io.gavel.internal.Resource;
import io.gavel.internal.Verdict;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.EventKind;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;

/** The rule for a change of configuration. Whoever proposes one has validated it. */
public final class ConfigChangeRules {
  private ConfigChangeRules() {}

  static void apply(StateDraft draft, ChangeConfig record) {
    requireRevision(draft, record.getBaseRevision());
    if (!record.hasSettings() && record.getPutCount() == 0 && record.getRemoveCount() == 0) {
      return;
    }
    draft.bumpConfigRevision();
    List<String> changes = new ArrayList<>();
    if (record.hasSettings()) {
      Refusal.unless(
          identities(record.getSettings()).equals(identities(draft.index.config())),
          "nodes and their roles are changed with `gavel node`");
      setSettings(draft, record.getSettings());
      changes.add("settings changed");
    }
    Map<String, Set<Integer>> reloadable = new HashMap<>();
    for (ReloadablePart part : record.getReloadableList()) {
      reloadable
          .computeIfAbsent(part.getResource(), unused -> new HashSet<>())
          .add(part.getIndex());
    }
    for (ResourceConfig config : record.getPutList()) {
      Resource old = draft.resources.get(config.getName());
      changes.add(config.getName() + (old == null || old.getRemoved() ? " added" : " changed"));
      put(draft, config, record.getInPlace(), reloadable.getOrDefault(config.getName(), Set.of()));
    }
    if (record.getInPlace()) {
      followRenames(draft, record);
    }
    for (String name : record.getRemoveList()) {
      draft.put(draft.resource(name).toBuilder().setRemoved(true).clearUnmanaged());
      changes.add(name + " removed");
    }
    draft.tell(
        EventKind.EVENT_KIND_CONFIG_CHANGED,
        "",
        "configuration " + draft.header.getConfigRevision() + ": " + String.join(", ", changes));
  }

  static void requireRevision(StateDraft draft, long base) {
    if (base != draft.header.getConfigRevision()) {
      throw new Refusal(
          Verdict.Cause.CAUSE_CONFLICT,
          "the configuration is at revision %d, not %d; export it and make your change again"
              .formatted(draft.header.getConfigRevision(), base));
    }
  }

  static void setSettings(StateDraft draft, ClusterConfig settings) {
    SettingsIndex old = draft.index;
    draft.index = new SettingsIndex(settings.toBuilder().clearResources().build());
    for (String key : draft.devices.keySet()) {
      DeviceLink link = DeviceLink.parse(key);
      if (!link.settingsIn(old).equals(link.settingsIn(draft.index))) {
        draft.devices = draft.devices.minus(key);
      }
    }
    for (String set : draft.files.keySet()) {
      if (settings.getFilesList().stream().noneMatch(each -> each.getName().equals(set))) {
        draft.files = draft.files.minus(set);
      }
    }
  }

  static void add(StateDraft draft, ResourceConfig config) {
    put(draft, config, false, Set.of());
  }

  private static void put(
      StateDraft draft, ResourceConfig config, boolean inPlace, Set<Integer> reloadable) {
    Resource old = draft.resources.getOrDefault(config.getName(), Resource.getDefaultInstance());
    Resource.Builder resource =
        old.toBuilder()
            .setConfig(config)
            .setRemoved(false)
            .setFirstInstanceName(inPlace ? PartIdentity.keptInstanceName(old, config) : "");
    ResourceConfig before = PartIdentity.toRun(old);
    ResourceConfig after = PartIdentity.toRun(resource.build());
    if (!old.hasConfig() || !PartIdentity.sameParts(before, after)) {
      resource.setPartsRevision(draft.header.getConfigRevision()).clearFailures();
      boolean shared = old.getSharesCount() > 0 || InstanceSettings.hasInstances(after);
      int kept = inPlace && !shared ? leadingPartsKept(before, after, reloadable) : 0;
      boolean unfinished =
          old.getSharesMap().values().stream().anyMatch(Resource::hasGrantedConfig);
      resource.setRolling(
          PartIdentity.mayRunSideBySide(before, after) && (old.getRolling() || !unfinished));
      if (old.getSharesCount() > 0 && !unfinished) {
        resource.setChangingSince(resource.getPartsRevision());
      }
      old.getSharesMap()
          .forEach(
              (node, share) -> {
                if (!share.hasGrantedConfig()) {
                  resource.putShares(node, share.toBuilder().setGrantedConfig(before).build());
                }
              });
      if (old.hasGrantedConfig()) {
        // The owner may have stopped already what the earlier change did not keep.
        resource.setKeptParts(Math.min(kept, old.getKeptParts()));
      } else if (!old.getOwner().isEmpty() && !Grants.isPromotion(old)) {
        // The owner has to stop what it started, not what the configuration now says.
        resource.setGrantedConfig(before).setKeptParts(kept);
        if (!old.getRecalled()) {
          resource
              .setNextOwner(old.getOwner())
              .setNextReason("it ran there before its parts changed");
        }
      }
    }
    draft.put(resource);
  }

  private static int leadingPartsKept(
      ResourceConfig before, ResourceConfig after, Set<Integer> reloadable) {
    int kept = 0;
    while (reloadable.contains(kept)
        ? PartIdentity.sameButForParams(before, after, kept)
        : PartIdentity.same(before, after, kept)) {
      kept++;
    }
    return kept;
  }

  /** A resource that only has another name stays on its node, or stays stopped. */
  private static void followRenames(StateDraft draft, ChangeConfig record) {
    Map<List<PartConfig>, List<Resource>> removed =
        record.getRemoveList().stream()
            .map(draft::resource)
            .collect(Collectors.groupingBy(old -> PartIdentity.unnamed(old.getConfig())));
    record.getPutList().stream()
        .filter(config -> !draft.before.resources().containsKey(config.getName()))
        .collect(Collectors.groupingBy(PartIdentity::unnamed))
        .forEach(
            (parts, added) -> {
              List<Resource> gone = removed.getOrDefault(parts, List.of());
              if (added.size() == 1 && gone.size() == 1) {
                Resource old = gone.get(0);
                boolean settled = !old.getOwner().isEmpty() && !old.getRecalled();
                draft.put(
                    draft.resource(added.get(0).getName()).toBuilder()
                        .setStopped(old.getStopped())
                        .setHeldBy(old.getHeldBy())
                        .setNextOwner(settled ? old.getOwner() : old.getNextOwner())
                        .setNextReason("it was there as " + old.getConfig().getName()));
              }
            });
  }

  private static Set<List<Object>> identities(ClusterConfig settings) {
    return settings.getNodesList().stream()
        .map(node -> List.<Object>of(node.getName(), Defaults.role(node)))
        .collect(Collectors.toSet());
  }
}

package io.gavel.server.state;

import io.gavel.config.Defaults;
import io.gavel.internal.ChangeConfig;
import io.gavel.internal.Resource;
import io.gavel.internal.Verdict;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.EventKind;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;

/** The rule for a change of configuration. Whoever proposes one has validated it. */
public final class ConfigChange {
  private ConfigChange() {}

  /** Whether both run the same things. Timeouts and placement may differ without a restart. */
  public static boolean sameParts(ResourceConfig one, ResourceConfig other) {
    return one.equals(other) || essence(one).equals(essence(other));
  }

  private static List<PartConfig> essence(ResourceConfig resource) {
    return resource.getPartsList().stream()
        .map(
            part ->
                part.toBuilder()
                    .clearStartTimeout()
                    .clearStopTimeout()
                    .clearMonitorTimeout()
                    .clearMonitorInterval()
                    .build())
        .toList();
  }

  static void apply(Draft draft, ChangeConfig record) {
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
    for (ResourceConfig config : record.getPutList()) {
      Resource old = draft.resources.get(config.getName());
      changes.add(config.getName() + (old == null || old.getRemoved() ? " added" : " changed"));
      put(draft, config);
    }
    for (String name : record.getRemoveList()) {
      draft.put(draft.resource(name).toBuilder().setRemoved(true));
      changes.add(name + " removed");
    }
    draft.tell(
        EventKind.EVENT_KIND_CONFIG_CHANGED,
        "",
        "configuration " + draft.header.getConfigRevision() + ": " + String.join(", ", changes));
  }

  static void requireRevision(Draft draft, long base) {
    if (base != draft.header.getConfigRevision()) {
      throw new Refusal(
          Verdict.Cause.CAUSE_CONFLICT,
          "the configuration is at revision %d, not %d; export it and make your change again"
              .formatted(draft.header.getConfigRevision(), base));
    }
  }

  static void setSettings(Draft draft, ClusterConfig settings) {
    Settings old = draft.index;
    draft.index = new Settings(settings.toBuilder().clearResources().build());
    for (String device : draft.devices.keySet()) {
      if (!old.device(device).equals(draft.index.device(device))) {
        draft.devices = draft.devices.minus(device);
      }
    }
    for (String set : draft.files.keySet()) {
      if (settings.getFilesList().stream().noneMatch(each -> each.getName().equals(set))) {
        draft.files = draft.files.minus(set);
      }
    }
  }

  static void put(Draft draft, ResourceConfig config) {
    Resource old = draft.resources.getOrDefault(config.getName(), Resource.getDefaultInstance());
    Resource.Builder resource = old.toBuilder().setConfig(config).setRemoved(false);
    if (!old.hasConfig() || !sameParts(old.getConfig(), config)) {
      resource.setPartsRevision(draft.header.getConfigRevision()).clearFailures();
      if (!old.getOwner().isEmpty() && !old.hasGrantedConfig()) {
        // The owner has to stop what it started, not what the configuration now says.
        resource.setGrantedConfig(old.getConfig());
        if (!old.getRecalled()) {
          resource
              .setNextOwner(old.getOwner())
              .setNextReason("it ran there before its parts changed");
        }
      }
    }
    draft.put(resource);
  }

  private static Set<List<Object>> identities(ClusterConfig settings) {
    return settings.getNodesList().stream()
        .map(node -> List.<Object>of(node.getName(), Defaults.role(node)))
        .collect(Collectors.toSet());
  }
}

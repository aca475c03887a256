package io.gavel.server.core.state;

import io.gavel.config.Plugs;
import io.gavel.config.Timings;
import io.gavel.internal.AddNode;
import io.gavel.internal.DropNode;
import io.gavel.internal.FoundCluster;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.RemoveNode;
import io.gavel.internal.ReplaceNode;
import io.gavel.internal.Resource;
import io.gavel.internal.SetDrained;
import io.gavel.v1.Alarm;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.EventKind;
import io.gavel.v1.NodeConfig;
import io.gavel.v1.ResourceConfig;
import java.time.Duration;
import java.util.Optional;

/** Rules for which nodes the cluster has. The manager makes the Raft peers follow. */
final class MembershipRules {
  private MembershipRules() {}

  static void found(StateDraft draft, FoundCluster record) {
    Refusal.unless(!draft.before.founded(), "the cluster is formed already");
    draft.bumpConfigRevision();
    ClusterConfig config = record.getConfig();
    ConfigChangeRules.setSettings(draft, config);
    config.getResourcesList().forEach(resource -> ConfigChangeRules.add(draft, resource));
    for (NodeConfig node : config.getNodesList()) {
      draft.put(
          Member.newBuilder()
              .setName(node.getName())
              .setReplicaId(Refusal.find(record.getReplicaIdsMap(), "replica", node.getName()))
              .setPhase(Phase.PHASE_FOUNDER)
              .setAwaited(true));
    }
    draft.tell(
        draft
            .event(
                EventKind.EVENT_KIND_CLUSTER_FOUNDED,
                "cluster %s formed by %s"
                    .formatted(config.getName(), String.join(", ", draft.members.keySet())))
            .setManager(draft.entry.getManager().getNode()));
  }

  static void add(StateDraft draft, AddNode record) {
    String name = record.getNode().getName();
    Member existing = draft.members.get(name);
    if (existing != null) {
      Refusal.unless(
          existing.getReplicaId().equals(record.getReplicaId()) && !existing.getRemoving(),
          "there is already a node named " + name + "; see `gavel node replace`");
      return;
    }
    ConfigChangeRules.requireRevision(draft, record.getBaseRevision());
    requireUnused(draft, record.getReplicaId());
    requireNoOtherChange(draft, name);
    draft.bumpConfigRevision();
    ConfigChangeRules.setSettings(
        draft,
        Plugs.with(
            draft.index.config().toBuilder()
                .addNodes(record.getNode())
                .addAllFenceDevices(record.getFenceDevicesList())
                .build(),
            name,
            record.getPlugsMap()));
    draft.put(
        Member.newBuilder()
            .setName(name)
            .setReplicaId(record.getReplicaId())
            .setJoinTimeout(
                record.hasJoinTimeout()
                    ? record.getJoinTimeout()
                    : Timings.toProto(Duration.ofHours(1))));
    tell(draft, name, name + " added; it joins when its daemon starts");
  }

  static void remove(StateDraft draft, RemoveNode record) {
    Member member = draft.member(record.getNode());
    String name = member.getName();
    if (member.getRemoving()) {
      return;
    }
    requireNoOtherChange(draft, name);
    // The manager's own check may have come before the end of the last removal.
    Refusal.unless(
        draft.members.keySet().stream()
            .anyMatch(other -> !other.equals(name) && draft.index.mayManage(other)),
        name + " is the last node with the role member; add another first");
    if (!Members.harmless(member)) {
      Refusal.unless(Members.up(member) && !member.getSuspect(), notKnownDown(name));
      Optional<String> standstill = draft.before.standstill();
      if (standstill.isPresent()) {
        throw new Refusal(name + " cannot be drained while " + standstill.get());
      }
    }
    draft.put(member.toBuilder().setRemoving(true));
    releaseHolds(draft, name);
    tell(draft, name, name + " is being removed");
  }

  static void drop(StateDraft draft, DropNode record) {
    Member member = draft.member(record.getNode());
    String name = member.getName();
    Refusal.unless(member.getRemoving() || member.hasJoinTimeout(), "it is not being removed");
    Refusal.unless(
        !Grants.anyOn(draft.before, name)
            && draft.before.accountedFor(member)
            && member.getReport().getStraysCount() == 0
            && member.getPhase() != Phase.PHASE_FENCING
            && !name.equals(draft.header.getManager()),
        "it may still run something");
    draft.bumpConfigRevision();
    ConfigChangeRules.setSettings(draft, NodeRemoval.without(draft.index.config(), name));
    draft.members = draft.members.minus(name);
    retire(draft, member);
    AttributeRules.forget(draft, name, true);
    for (Resource resource : draft.before.resources().values()) {
      ResourceConfig config = NodeRemoval.without(resource.getConfig(), name);
      if (!config.equals(resource.getConfig())
          || resource.containsFailures(name)
          || resource.getCrashedList().contains(name)) {
        draft.put(
            resource.toBuilder()
                .setConfig(config)
                .removeFailures(name)
                .clearCrashed()
                .addAllCrashed(NodeRemoval.minus(resource.getCrashedList(), name)));
      }
    }
    tell(
        draft,
        name,
        member.getRemoving()
            ? name + " removed"
            : name + " did not join in time, so its addition is undone");
    clearAlarmsOf(draft, name);
  }

  static void replace(StateDraft draft, ReplaceNode record) {
    Member member = draft.member(record.getNode());
    String name = member.getName();
    if (member.getReplicaId().equals(record.getReplicaId())) {
      return;
    }
    requireNoOtherChange(draft, name);
    Refusal.unless(!Members.up(member), name + " is online; stop its daemon first, or fence it");
    Refusal.unless(Members.harmless(member), notKnownDown(name));
    Refusal.unless(!member.getFence().getInFlight(), "an attempt to fence it is still ending");
    Refusal.unless(!member.getRemoving(), name + " is being removed");
    requireUnused(draft, record.getReplicaId());
    retire(draft, member);
    AttributeRules.forgetScores(draft, name);
    if (!record.getAddress().isEmpty()) {
      ClusterConfig.Builder settings = draft.index.config().toBuilder();
      settings.getNodesBuilderList().stream()
          .filter(node -> node.getName().equals(name))
          .forEach(node -> node.setAddress(record.getAddress()));
      draft.bumpConfigRevision();
      ConfigChangeRules.setSettings(draft, settings.build());
    }
    draft.put(
        Member.newBuilder()
            .setName(name)
            .setReplicaId(record.getReplicaId())
            .setIncarnation(member.getIncarnation())
            .setDrained(member.getDrained()));
    tell(draft, name, name + " replaced; it joins when its daemon starts with the new folder");
    clearAlarmsOf(draft, name);
  }

  static void drain(StateDraft draft, SetDrained record) {
    Member member = draft.member(record.getNode());
    String name = member.getName();
    if (member.getDrained() != record.getDrained()) {
      draft.put(member.toBuilder().setDrained(record.getDrained()));
      if (record.getDrained()) {
        releaseHolds(draft, name);
      }
      draft.tell(
          record.getDrained()
              ? EventKind.EVENT_KIND_NODE_DRAINED
              : EventKind.EVENT_KIND_NODE_RESUMED,
          name,
          name + (record.getDrained() ? " is drained" : " is back in service"));
    }
  }

  private static void retire(StateDraft draft, Member member) {
    draft.header = draft.header.toBuilder().addRetiredReplicas(member.getReplicaId()).build();
  }

  private static void requireUnused(StateDraft draft, String replicaId) {
    Refusal.unless(
        !draft.header.getRetiredReplicasList().contains(replicaId),
        "that folder belongs to a node that was removed or replaced; write a new one");
  }

  private static void requireNoOtherChange(StateDraft draft, String node) {
    for (Member other : draft.members.values()) {
      String name = other.getName();
      if (!name.equals(node)) {
        Refusal.unless(!other.getRemoving(), "one change at a time: " + name + " is being removed");
        Refusal.unless(
            other.getPhase() != Phase.PHASE_JOINING,
            "one change at a time: %s is still joining; start its daemon, or remove it"
                .formatted(name));
      }
    }
  }

  private static String notKnownDown(String node) {
    return "%s may still run resources; run `gavel fence now %s`, or `gavel fence confirm %s` once it is down"
        .formatted(node, node, node);
  }

  private static void releaseHolds(StateDraft draft, String node) {
    for (Resource resource : draft.before.resources().values()) {
      if (resource.getHeldBy().equals(node)) {
        draft.put(resource.toBuilder().clearHeldBy());
      }
    }
  }

  private static void clearAlarmsOf(StateDraft draft, String node) {
    for (Alarm alarm : draft.before.alarms().values()) {
      if (alarm.getReporter().equals(node)) {
        Alarms.set(draft, alarm.toBuilder().setCleared(true).build(), node);
      }
    }
  }

  private static void tell(StateDraft draft, String node, String text) {
    draft.tell(EventKind.EVENT_KIND_MEMBERSHIP_CHANGED, node, text);
  }
}

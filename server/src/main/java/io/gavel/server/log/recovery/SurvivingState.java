package io.gavel.server.log.recovery;

import io.gavel.internal.Header;
import io.gavel.internal.Member;
import io.gavel.internal.Resource;
import io.gavel.internal.Snapshot;
import io.gavel.server.core.state.DeviceLink;
import io.gavel.server.core.state.EventLog;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.NodeRemoval;
import io.gavel.server.core.state.OwnershipRules;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.SettingsIndex;
import io.gavel.server.core.state.ShareRules;
import io.gavel.server.core.state.StartHold;
import io.gavel.server.core.state.Times;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.Failover;
import io.gavel.v1.FailoverOutcome;
import io.gavel.v1.NodeRole;
import io.gavel.v1.ResourceConfig;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Set;
import java.util.TreeSet;

/** What is left of a state when nodes are gone for good, with all that they alone had seen. */
public final class SurvivingState {
  /** More tokens or revisions than the lost nodes can have used unseen. */
  private static final long LEAP = 1_000_000_000;

  private final ReplicatedState before;
  private final String self;
  private final Set<String> lost;
  private final Instant now;
  private final Snapshot.Builder next;
  private final Header.Builder header;

  private SurvivingState(ReplicatedState before, String self, Set<String> lost, Instant now) {
    this.before = before;
    this.self = self;
    this.lost = lost;
    this.now = now;
    this.next = before.toSnapshot().toBuilder();
    this.header = before.header().toBuilder();
  }

  /** {@code self} is to be the first manager. */
  public static Snapshot of(ReplicatedState before, String self, Set<String> lost, Instant now) {
    return new SurvivingState(before, self, lost, now).build();
  }

  private Snapshot build() {
    // The leap covers the grants that the survivor missed, and the clock a leap that it missed.
    header
        .setLastToken(
            Math.max(header.getLastToken() + LEAP, ChronoUnit.MICROS.between(Instant.EPOCH, now)))
        .setConfigRevision(header.getConfigRevision() + LEAP)
        .setProbeRound(header.getProbeRound() + 1)
        .setManager(self)
        .clearNextManager()
        .clearVotes();
    settings();
    members();
    resources();
    next.clearAttributes()
        .addAllAttributes(
            before.attributes().byKey().values().stream()
                .filter(stored -> !lost.contains(stored.getAttribute().getNode()))
                .toList());
    for (Failover.Builder failover : next.getFailoversBuilderList()) {
      if (lost.contains(failover.getNode())
          && failover.getOutcome() == FailoverOutcome.FAILOVER_OUTCOME_FENCING) {
        failover
            .setOutcome(FailoverOutcome.FAILOVER_OUTCOME_STARTING)
            .setFencedAt(Times.timestamp(now.toEpochMilli()));
      }
    }
    next.clearAlarms()
        .addAllAlarms(
            before.alarms().values().stream()
                .filter(alarm -> !lost.contains(alarm.getReporter()) && !StartHold.is(alarm))
                .toList());
    tell();
    return next.setHeader(header).build();
  }

  private ClusterConfig without(ClusterConfig config) {
    ClusterConfig rest = config;
    for (String node : lost) {
      rest = NodeRemoval.without(rest, node);
    }
    return rest;
  }

  private void settings() {
    ClusterConfig.Builder settings = without(before.settings()).toBuilder();
    if (before.index().worker(self)) {
      settings.getNodesBuilderList().stream()
          .filter(node -> node.getName().equals(self))
          .forEach(node -> node.setRole(NodeRole.NODE_ROLE_MEMBER));
    }
    next.setSettings(settings);
    SettingsIndex index = new SettingsIndex(settings.build());
    for (String key : before.devices().keySet()) {
      if (!DeviceLink.parse(key).existsIn(index)) {
        next.removeDevices(key);
      }
    }
  }

  private void members() {
    next.clearMembers();
    for (Member member : before.members().values()) {
      if (lost.contains(member.getName())) {
        header.addRetiredReplicas(member.getReplicaId());
      } else {
        // No daemon runs now: none is fencing, and none feeds a watchdog.
        Member.Builder survivor = member.toBuilder().clearFenceRequest().clearRemoving();
        if (survivor.hasFence()) {
          survivor.getFenceBuilder().clearInFlight();
        }
        if (survivor.hasAdmission()) {
          survivor.getAdmissionBuilder().clearWatchdog();
        }
        next.addMembers(survivor);
      }
    }
  }

  private void resources() {
    next.clearResources();
    for (Resource old : before.resources().values()) {
      ResourceConfig config =
          without(ClusterConfig.newBuilder().addResources(old.getConfig()).build()).getResources(0);
      // The lost nodes may have carried a plan further, so the next one starts from the probes.
      Resource.Builder resource = old.toBuilder().setConfig(config).clearPlan();
      resource
          .clearCrashed()
          .addAllCrashed(
              old.getCrashedList().stream().filter(node -> !lost.contains(node)).toList());
      if (config.getPromote()) {
        resource.clearSwitchTo();
      }
      lost.forEach(resource::removeFailures);
      if (lost.contains(old.getNextOwner())) {
        resource.clearNextOwner().clearNextReason();
      }
      if (lost.contains(old.getHeldBy())) {
        resource.clearHeldBy();
      }
      if (lost.contains(old.getOwner())) {
        resource = OwnershipRules.unowned(resource.build()).setFailedNode(old.getOwner());
      } else if (!old.getOwner().isEmpty()) {
        // It may still run there, so it stays. But the lost nodes may have granted it since.
        header.setLastToken(header.getLastToken() + 1);
        resource.setToken(header.getLastToken());
      }
      for (String node : new TreeSet<>(lost)) {
        if (resource.containsShares(node)) {
          resource = ShareRules.ended(resource.build(), node);
        }
      }
      if (!resource.getRemoved() || Grants.held(resource.build())) {
        next.addResources(resource);
      }
    }
  }

  /** The history is renumbered, so a watcher that resumes is told that its place is gone. */
  private void tell() {
    next.getEventsBuilderList().forEach(event -> event.setRevision(event.getRevision() + LEAP));
    next.addEvents(
        Event.newBuilder()
            .setRevision(before.events().revision() + LEAP + 1)
            .setTime(Times.timestamp(now.toEpochMilli()))
            .setKind(EventKind.EVENT_KIND_MEMBERSHIP_CHANGED)
            .setManager(self)
            .setNode(self)
            .setActor("gaveld recover")
            .setText(
                "cluster recovered from the data of %s; confirmed down and removed: %s"
                    .formatted(self, lost.isEmpty() ? "none" : String.join(", ", lost))));
    if (next.getEventsCount() > EventLog.LIMIT) {
      next.removeEvents(0);
    }
  }
}

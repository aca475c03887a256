package io.gavel.server.core.state;

import io.gavel.config.Timings;
import io.gavel.internal.DeviceHealth;
import io.gavel.internal.Entry;
import io.gavel.internal.Header;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.Resource;
import io.gavel.internal.Snapshot;
import io.gavel.internal.Verdict;
import io.gavel.v1.Alarm;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.Failover;
import io.gavel.v1.FailoverOutcome;
import io.gavel.v1.Policy;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.pcollections.PSortedMap;
import org.pcollections.PVector;

/**
 * Everything that the cluster has agreed on. Immutable; a change shares all that it leaves alone.
 *
 * @param resources also those that were removed and that their owner has yet to stop
 * @param alarms by {@link Alarms#key}
 * @param devices what the last check of each fence device found
 * @param files by the name of their set
 */
public record ReplicatedState(
    Header header,
    SettingsIndex index,
    PSortedMap<String, Member> members,
    PSortedMap<String, Resource> resources,
    PSortedMap<String, Alarm> alarms,
    PSortedMap<String, DeviceHealth> devices,
    PVector<Failover> failovers,
    EventLog events,
    RecentRequests requests,
    PSortedMap<String, FileSet> files,
    Attributes attributes) {

  /** The newest format of entries and snapshots that this release can apply. */
  public static final int FORMAT = 2;

  public static final ReplicatedState EMPTY = fromSnapshot(Snapshot.getDefaultInstance());

  /** A state after an entry, and what the entry's author is told. */
  public record Applied(ReplicatedState state, Verdict verdict) {}

  /**
   * Applies a committed entry.
   *
   * @param term the Raft term in which it was appended
   */
  public Applied apply(Entry entry, long term) {
    return EntryApplier.apply(this, entry, term);
  }

  public Snapshot toSnapshot() {
    return Snapshots.write(this);
  }

  public static ReplicatedState fromSnapshot(Snapshot snapshot) {
    return Snapshots.read(snapshot);
  }

  public boolean founded() {
    return header.getConfigRevision() > 0;
  }

  /** The configuration without its resources. */
  public ClusterConfig settings() {
    return index.config();
  }

  public ClusterConfig config() {
    ClusterConfig.Builder config = settings().toBuilder();
    for (Resource resource : resources.values()) {
      if (!resource.getRemoved()) {
        config.addResources(resource.getConfig());
      }
    }
    return config.build();
  }

  public Policy policy() {
    return settings().getPolicy();
  }

  public Timings timings() {
    return index.timings();
  }

  /** What the last check showed of the device, as it serves that node. */
  public Optional<DeviceHealth> health(String device, String node) {
    return Optional.ofNullable(devices.get(DeviceLink.of(index, device, node).key()));
  }

  /** Whether an operator's change with this id was applied. */
  public boolean seen(String requestId) {
    return requests.contains(requestId);
  }

  /**
   * The newest format that every node can apply, and so the newest that may be written. Until one
   * is admitted, that is the format with which the cluster was formed.
   */
  public int writableFormat() {
    return members.values().stream()
        .filter(Members::statedFormat)
        .mapToInt(member -> member.getAdmission().getFormat())
        .min()
        .orElseGet(() -> Formats.of(config()));
  }

  /** The nodes whose fence failed. While there are any, the cluster is disabled. */
  public List<String> unfenced() {
    List<String> names = new ArrayList<>();
    for (Member member : members.values()) {
      if (Members.fenceFailed(member)) {
        names.add(member.getName());
      }
    }
    return names;
  }

  /** Why nothing may be granted or moved now, if that is so. */
  public Optional<String> standstill() {
    if (header.getMaintenance()) {
      return Optional.of("the cluster is in maintenance");
    }
    List<String> unfenced = unfenced();
    if (!unfenced.isEmpty()) {
      return Optional.of(
          "the cluster is disabled: the fence of " + String.join(", ", unfenced) + " failed");
    }
    return members.values().stream()
        .filter(member -> member.getPhase() == Phase.PHASE_FENCING)
        .findFirst()
        .map(member -> member.getName() + " is being fenced");
  }

  /** Whether the resources of a fenced node have yet to run again. */
  public boolean failingOver() {
    return failovers.stream()
        .anyMatch(failover -> failover.getOutcome() == FailoverOutcome.FAILOVER_OUTCOME_STARTING);
  }

  /** If not, the node cannot know what an operator has started on it. */
  public boolean probedSinceMaintenance(Member member) {
    return member.getAdmission().getProbeRound() == header.getProbeRound();
  }

  /** The node runs nothing that it has not reported. */
  public boolean accountedFor(Member member) {
    return Members.harmless(member) || (!header.getMaintenance() && probedSinceMaintenance(member));
  }

  /** Why the owner may not yet start parts that a change in place has brought, if that is so. */
  public Optional<String> obstacleToNewParts(Resource resource) {
    Member owner = members.getOrDefault(resource.getOwner(), Member.getDefaultInstance());
    if (owner.getReport().getProbedRevision() < resource.getPartsRevision()) {
      return Optional.of(owner.getName() + " has yet to stop the old parts");
    }
    return standstill()
        .or(() -> doubtAbout(resource))
        .or(() -> PartsChange.rollAwaitedBy(resource, resources.values()));
  }

  /**
   * Why the resource's parts might be active on a node that does not own it, if that is so: as a
   * stray copy, or as parts of whatever the configuration called them before.
   */
  public Optional<String> doubtAbout(Resource resource) {
    String name = resource.getConfig().getName();
    for (Member member : members.values()) {
      if (member.getName().equals(resource.getOwner()) || Members.harmless(member)) {
        continue;
      }
      if (member.getReport().getStraysList().contains(name) && !Grants.isInstance(resource)) {
        return Optional.of(member.getName() + " has yet to stop a stray copy");
      }
      boolean probed =
          probedSinceMaintenance(member)
              && member.getReport().getProbedRevision() >= resource.getPartsRevision();
      if (!probed && !index.witness(member.getName())) {
        return Optional.of(member.getName() + " has yet to probe it");
      }
    }
    return Optional.empty();
  }
}

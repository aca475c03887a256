package io.gavel.server.sim;

import io.gavel.config.InstanceSettings;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.PartIdentity;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.Alarm;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Failover;
import io.gavel.v1.OnFailure;
import io.gavel.v1.ResourceConfig;
import io.gavel.v1.Severity;
import java.util.ArrayList;
import java.util.List;

/** What a cluster must have come back to, once the faults have ended. */
final class RecoveryChecks {
  private final SimWorld world;
  private final ReplicatedState state;
  private final List<String> faults = new ArrayList<>();

  private RecoveryChecks(SimWorld world) {
    this.world = world;
    this.state = world.state();
  }

  /** What is still amiss. */
  static List<String> lacking(SimWorld world) {
    RecoveryChecks recovery = new RecoveryChecks(world);
    recovery.office();
    recovery.state.members().values().forEach(recovery::node);
    recovery.state.resources().values().forEach(recovery::resource);
    recovery.leftovers();
    return recovery.faults;
  }

  static void require(SimWorld world) {
    List<String> lacking = lacking(world);
    if (!lacking.isEmpty()) {
      throw Invariant.RECOVERY.broken(String.join("; ", lacking));
    }
  }

  /** For a time when a fault still lasts: every resource runs, whatever the nodes' state. */
  static void requireService(SimWorld world) {
    RecoveryChecks checks = new RecoveryChecks(world);
    checks.state.resources().values().forEach(checks::resource);
    if (!checks.faults.isEmpty()) {
      throw Invariant.RECOVERY.broken(String.join("; ", checks.faults));
    }
  }

  private void office() {
    SimReplica leader = world.raft.leader();
    String manager = state.header().getManager();
    if (leader == null || !leader.machine.name.equals(manager)) {
      faults.add("there is no manager");
      return;
    }
    require(!state.index().witness(manager), manager, "is a witness and stays the manager");
    require(!leader.view().changing(), "the votes", "are changing");
    List<Member> members = List.copyOf(state.members().values());
    long voters = members.stream().filter(each -> !state.index().worker(each.getName())).count();
    PeerSet peers = leader.view().peers();
    for (Member member : members) {
      String name = member.getName();
      int due = state.index().worker(name) ? 0 : name.equals(manager) && voters % 2 == 0 ? 2 : 1;
      require(
          peers.contains(member.getReplicaId()) && peers.votes(name::equals) == due,
          name,
          "does not have the votes that the rule gives it");
    }
    require(peers.peers().size() == members.size() + 1 - voters % 2, "a peer", "is left over");
  }

  private void node(Member member) {
    SimDaemon daemon = world.machine(member.getName()).daemon;
    require(
        member.getPhase() == Phase.PHASE_ONLINE
            && daemon != null
            && daemon.decider.view().incarnation() == member.getIncarnation()
            && member.getReport().getReady()
            && !member.getSuspect()
            && !member.getAwaited()
            && !member.getRemoving()
            && !member.getFence().getInFlight(),
        member.getName(),
        "is not in service");
  }

  private void resource(Resource resource) {
    ResourceConfig config = resource.getConfig();
    String name = config.getName();
    boolean instances = InstanceSettings.hasInstances(config);
    if (resource.getOwner().isEmpty() && (!instances || config.getPromote())) {
      faults.add(name + " has no owner");
      return;
    }
    Grants.of(resource).forEach(this::grant);
    require(!resource.hasPlan(), name, "has a plan that never ends");
    int due =
        instances
            ? InstanceSettings.count(
                config, InstanceSettings.nodes(config, state.settings()).size())
            : 0;
    boolean limited =
        instances
            && (config.getWithCount() + config.getAfterCount() > 0
                || state.settings().getNodesList().stream()
                    .anyMatch(node -> node.getCapacity() > 0));
    int has = resource.getSharesCount();
    require(has == due || (limited && has > 0 && has < due), name, "has " + has + " instances");
  }

  private void grant(Resource resource) {
    String name = resource.getConfig().getName();
    SimMachine owner = world.machine(resource.getOwner());
    ResourceConfig config = PartIdentity.toRun(resource);
    boolean whole = !resource.hasGrantedConfig();
    for (int index = 0; index < config.getPartsCount(); index++) {
      ActiveCopy copy = owner.parts.find(config, index);
      whole &=
          copy != null
              && (copy.working || config.getOnFailure() == OnFailure.ON_FAILURE_IGNORE)
              && (!Grants.isPromotion(resource) || copy.promotion != null)
              && (copy.origin != ActiveCopy.Origin.CLUSTER
                  || copy.tuning.equals(ActiveCopy.tuningOf(config, index)));
    }
    require(whole && !world.devices.shutsOut(owner), name, "does not run on its owner");
    require(
        resource.getProgress() == Progress.PROGRESS_RUNNING
            && !resource.getRecalled()
            && !resource.getRemoved(),
        name,
        "is not reported as running");
  }

  private void leftovers() {
    for (SimMachine machine : world.machines) {
      for (ActiveCopy copy : machine.parts.copies()) {
        Resource resource = state.resources().get(copy.resource);
        require(
            copy.origin == ActiveCopy.Origin.UNSEEN_STRAY
                || (resource != null
                    && Grants.heldBy(resource, machine.name)
                    && (copy.promotion == null || resource.getOwner().equals(machine.name))),
            copy.resource,
            "also runs on " + machine.name);
      }
    }
    for (Failover failover : state.failovers()) {
      require(failover.hasFinishedAt(), failover.getNode(), "has a failover that never ends");
    }
    for (Alarm alarm : state.alarms().values()) {
      require(
          alarm.getSeverity() == Severity.SEVERITY_INFO
              || alarm.getKind() == AlarmKind.ALARM_KIND_STRAY_RESOURCE
              || alarm.getKind() == AlarmKind.ALARM_KIND_QUORUM_AT_RISK,
          "an alarm stands:",
          alarm.getText());
    }
  }

  private void require(boolean holds, String subject, String otherwise) {
    if (!holds) {
      faults.add(subject + " " + otherwise);
    }
  }
}

package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;
import static io.gavel.server.sim.SimClock.SECOND;

import io.gavel.config.Timings;
import io.gavel.internal.ByOperator;
import io.gavel.internal.ChangeConfig;
import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.server.core.change.CommandPlans;
import io.gavel.server.core.manager.OperatorChecks;
import io.gavel.server.core.state.Formats;
import io.gavel.server.core.state.Refusal;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.Attribute;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.NodeConfig;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** Turns a {@code gavel} command into an entry, which reaches the manager as a real one does. */
final class SimOperator {
  private final SimWorld world;
  private int requests;

  SimOperator(SimWorld world) {
    this.world = world;
  }

  /** The command takes at least {@code travel} to reach the manager. */
  void run(List<String> words, long travel) {
    ReplicatedState state = world.state();
    if (!state.founded()) {
      return;
    }
    String verb = words.get(0) + " " + words.get(1);
    List<String> args = words.subList(2, words.size());
    LogRecord.Builder record = LogRecord.newBuilder();
    switch (words.get(0)) {
      case "resource" -> resource(record, words.get(1), args);
      case "attribute" -> attribute(record, args);
      case "node" -> node(record, words.get(1), args);
      case "fence" -> fence(record, words.get(1), args.get(0));
      case "apply" -> change(words.get(1), args).ifPresent(record::setChangeConfig);
      case "manager" -> record.getMoveManagerBuilder().setNode(args.get(0));
      case "cluster" ->
          record.getSetClusterStoppedBuilder().setStopped(words.get(1).equals("stop"));
      case "maintenance" -> record.getSetMaintenanceBuilder().setOn(words.get(1).equals("on"));
      default -> throw new IllegalArgumentException("there is no such command: gavel " + verb);
    }
    world.coverage.count("gavel " + verb);
    if (record.getKindCase() == LogRecord.KindCase.KIND_NOT_SET) {
      return;
    }
    Entry entry =
        Entry.newBuilder()
            .setFormat(1)
            .setTimeMillis(world.clock.now() / MILLI)
            .setOperator(ByOperator.newBuilder().setActor("admin").setRequestId("r" + ++requests))
            .addRecords(record)
            .build();
    // A client may take long to find the manager, and asks again if it is not sure of the outcome.
    for (int tries = world.dice.percent(10) ? 2 : 1; tries > 0; tries--) {
      long delay = travel + (world.dice.percent(15) ? world.dice.anyScale(MILLI, 30 * SECOND) : 0);
      world.clock.after(delay, () -> submit(entry));
    }
  }

  private static void resource(LogRecord.Builder record, String verb, List<String> args) {
    String name = args.get(0);
    String node = args.size() > 1 ? args.get(1) : "";
    switch (verb) {
      case "move" -> record.getMoveResourceBuilder().setResource(name).setNode(node);
      case "manage", "unmanage" ->
          record.getSetUnmanagedBuilder().setResource(name).setUnmanaged(verb.equals("unmanage"));
      case "ban" ->
          record.getMarkFailedBuilder().setResource(name).setNode(node).setReason("banned");
      case "clear" -> record.getClearResourceBuilder().setResource(name).setNode(node);
      default -> record.getSetStoppedBuilder().setResource(name).setStopped(verb.equals("stop"));
    }
  }

  private static void attribute(LogRecord.Builder record, List<String> args) {
    Attribute.Builder attribute = record.getSetAttributeBuilder().getAttributeBuilder();
    attribute.setNode(args.get(0)).setName(args.get(1)).setValue(args.get(2)).setPermanent(true);
    KeyValueFields.set(attribute, args.subList(3, args.size()));
  }

  private void node(LogRecord.Builder record, String verb, List<String> args) {
    String name = args.get(0);
    ReplicatedState state = world.state();
    switch (verb) {
      case "add" -> {
        NodeConfig node = world.blueprint.node(name, args.subList(1, args.size()));
        record
            .getAddNodeBuilder()
            .setNode(node)
            .addAllFenceDevices(
                world.blueprint.newDevices(node, state.settings().getFenceDevicesList()))
            .setReplicaId(world.raft.create(world.machine(name)).id)
            .setJoinTimeout(Timings.toProto(Duration.ofSeconds(40)))
            .setBaseRevision(state.header().getConfigRevision());
      }
      case "replace" ->
          record
              .getReplaceNodeBuilder()
              .setNode(name)
              .setReplicaId(world.raft.create(world.machine(name)).id);
      case "power" -> {
        if (state.members().containsKey(args.get(1))) {
          record.mergeFrom(CommandPlans.powerOn(state, args.get(1)).build());
        }
      }
      case "remove" -> record.getRemoveNodeBuilder().setNode(name);
      default -> record.getSetDrainedBuilder().setNode(name).setDrained(verb.equals("drain"));
    }
  }

  /** An operator confirms only what is true when it is said. */
  private void fence(LogRecord.Builder record, String verb, String name) {
    long incarnation =
        world.state().members().getOrDefault(name, Member.getDefaultInstance()).getIncarnation();
    if (verb.equals("now")) {
      record.getRequestFenceBuilder().setNode(name).setIncarnation(incarnation);
    } else if (!world.machine(name).powered) {
      record.getConfirmFenceBuilder().setNode(name).setIncarnation(incarnation);
    }
  }

  private Optional<ChangeConfig.Builder> change(String what, List<String> args) {
    ReplicatedState state = world.state();
    ChangeConfig.Builder change =
        ChangeConfig.newBuilder().setBaseRevision(state.header().getConfigRevision());
    ClusterConfig.Builder settings = state.settings().toBuilder();
    switch (what) {
      case "anywhere" -> {
        state
            .config()
            .getResourcesList()
            .forEach(
                each ->
                    change.addPut(each.toBuilder().clearOnly().clearApartFrom().clearFollows()));
        settings.getNodesBuilderList().forEach(NodeConfig.Builder::clearCapacity);
      }
      case "policy" -> KeyValueFields.set(settings.getPolicyBuilder(), args);
      case "nodes" ->
          settings.getNodesBuilderList().forEach(node -> KeyValueFields.set(node, args));
      case "fence" -> {
        for (NodeConfig.Builder node : settings.getNodesBuilderList()) {
          if (node.getFenceCount() > 0) {
            ClusterLines.setFence(node, args);
            settings.addAllFenceDevices(
                world.blueprint.newDevices(node.build(), settings.getFenceDevicesList()));
          }
        }
      }
      case "watchdog" ->
          settings.getFenceDevicesBuilderList().stream()
              .filter(FenceDeviceConfig.Builder::hasWatchdog)
              .forEach(device -> KeyValueFields.set(device.getWatchdogBuilder(), args));
      case "disk" ->
          settings.getFenceDevicesBuilderList().stream()
              .filter(FenceDeviceConfig.Builder::hasScsi)
              .forEach(device -> KeyValueFields.set(device.getScsiBuilder(), args));
      default -> {
        return new Regrouping(world.blueprint, state).edit(what, args);
      }
    }
    return Optional.of(change.setSettings(settings));
  }

  private void submit(Entry entry) {
    SimReplica leader = world.raft.leader();
    if (leader == null || !leader.leadership.accepts()) {
      refused("there is no manager");
      return;
    }
    Set<String> heard = leader.machine.daemon.decider.view().heard();
    if (heard.isEmpty() || leader.state().header().getTerm() != leader.term) {
      refused("there is no manager in office");
      return;
    }
    Entry approved;
    try {
      approved = new OperatorChecks(leader.state(), leader.view().peers(), heard).approve(entry);
    } catch (Refusal refusal) {
      refused(refusal.getMessage());
      return;
    }
    SimLogEntry appended = leader.leadership.append(Formats.stamped(approved));
    leader.whenApplied(
        appended.index,
        () -> {
          if (appended.verdict != null && !appended.verdict.getRefusal().isEmpty()) {
            refused(appended.verdict.getRefusal());
          }
        });
  }

  private void refused(String why) {
    world.coverage.count(Coverage.Situation.OPERATOR_REFUSED);
    world.timeline.tell("*", "refused: " + why);
  }
}

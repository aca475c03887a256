package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.MILLI;
import static io.gavel.server.sim.SimClock.SECOND;

import io.gavel.internal.ByManager;
import io.gavel.internal.Entry;
import io.gavel.internal.GrantResource;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Phase;
import io.gavel.internal.Resource;
import io.gavel.server.core.protocol.Input;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.PartIdentity;
import io.gavel.server.core.state.ReplicatedState;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;

/**
 * Carries out the lines that scenarios and random runs are made of; see
 * docs/contributing/simulator.md.
 */
final class ScriptCommands {
  @SuppressWarnings("UnnecessaryLambda") // It is told apart by its identity.
  private static final Runnable NOTHING = () -> {};

  private final SimWorld world;
  private final SimOperator operator;
  private final List<Runnable> mends = new ArrayList<>();

  ScriptCommands(SimWorld world) {
    this.world = world;
    this.operator = new SimOperator(world);
  }

  /** A fault lasts for the time after a closing {@code for}, or until {@code heal}. */
  void run(String line) {
    world.timeline.tell("*", line);
    world.majorityChecks.disturbed();
    List<String> words = List.of(line.split(" +"));
    int end = words.indexOf("for");
    List<String> args = words.subList(1, end < 0 ? words.size() : end);
    long length = end < 0 ? -1 : KeyValueFields.time(words.get(end + 1));
    if (words.get(0).equals("gavel")) {
      operator.run(args, Math.max(length, MILLI));
      return;
    }
    world.coverage.count(words.get(0));
    Runnable begun = begin(words.get(0), args, length);
    if (begun != NOTHING) {
      boolean cleanCut = words.get(0).equals("cut") && args.size() == 2;
      Runnable mend = cleanCut ? begun : world.majorityChecks.impairedUntil(begun);
      mends.add(mend);
      if (length >= 0) {
        world.clock.after(length, () -> end(mend, String.join(" ", words.subList(0, end))));
      }
    }
  }

  private void end(Runnable mend, String fault) {
    if (mends.remove(mend)) {
      world.timeline.tell("*", "end of: " + fault);
      world.majorityChecks.disturbed();
      mend.run();
    }
  }

  /** Returns what ends the fault. */
  private Runnable begin(String verb, List<String> args, long length) {
    switch (verb) {
      case "cut", "cut-one-way" -> {
        return cut(verb.equals("cut"), args);
      }
      case "noise" -> {
        return world.network.noise(
            Integer.parseInt(args.get(0).replace("%", "")), KeyValueFields.time(args.get(1)));
      }
      case "switch" -> {
        return world
            .devices
            .powerSwitch(args.get(0))
            .become(KeyValueFields.constant(SimPowerSwitch.Mood.class, args.get(1)));
      }
      case "recover" -> {
        new DisasterRecovery(world).recover(machines(args.get(0)));
        return NOTHING;
      }
      case "heal" -> {
        mends.forEach(Runnable::run);
        mends.clear();
        return NOTHING;
      }
      default -> {
        List<Runnable> all = new ArrayList<>();
        for (SimMachine machine : machines(args.get(0))) {
          all.add(onMachine(verb, machine, args.subList(1, args.size()), length));
        }
        all.removeIf(mend -> mend == NOTHING);
        return all.isEmpty() ? NOTHING : () -> all.forEach(Runnable::run);
      }
    }
  }

  private Runnable onMachine(String verb, SimMachine machine, List<String> args, long length) {
    SimDaemon daemon = machine.daemon;
    switch (verb) {
      case "crash" -> machine.powerOff();
      case "panic" -> world.devices.kdump.panic(machine, KeyValueFields.time(args.get(0)));
      case "close-port" -> world.devices.fabric.close(machine, "an operator");
      case "open-port" -> world.devices.fabric.open(machine, "an operator");
      case "reboot" -> machine.reboot();
      case "power-on" -> machine.powerOn(world.dice.between(0, 2 * SECOND));
      case "install" -> install(machine);
      case "kill" -> machine.kill();
      case "start" -> machine.start();
      case "shut-down" -> machine.signal(new Input.Stop(false));
      case "restart" -> machine.signal(new Input.Stop(true));
      case "break" -> machine.parts.breakOne(args.get(0));
      case "stray" -> stray(machine, args.get(0));
      case "misplan" -> misplan(machine, args.get(0));
      case "move-by-hand" -> moveByHand(machine, args.get(0));
      case "fail-storage" -> {
        if (daemon != null) {
          machine.replica.close();
          machine.signal(new Input.StorageFailed("the disk is full"));
        }
      }
      case "pause" -> {
        if (daemon != null) {
          daemon.pause(length);
        }
      }
      case "pause-acting" -> {
        if (daemon != null) {
          daemon.pauseBeforeActing(KeyValueFields.time(args.get(0)));
          return daemon::callOffPause;
        }
      }
      default -> {
        return impair(verb, machine, args);
      }
    }
    return NOTHING;
  }

  private Runnable impair(String verb, SimMachine machine, List<String> args) {
    SimSharedDisk disk = world.devices.disk;
    switch (verb) {
      case "part" -> {
        return machine.parts.trouble(
            args.get(0), KeyValueFields.constant(SimParts.Trouble.class, args.get(1)));
      }
      case "agent" -> {
        return machine.parts.roles.quirk(
            args.get(0), KeyValueFields.constant(SimRoles.Quirk.class, args.get(1)));
      }
      case "lag" -> {
        machine.lag = KeyValueFields.time(args.get(0));
        return () -> machine.lag = MILLI;
      }
      case "hang-disk" -> {
        return machine.stalls.hangDisk();
      }
      case "stick-loop" -> {
        return machine.stalls.stickLoop();
      }
      case "delay-proposals" -> {
        machine.proposalDelay = KeyValueFields.time(args.get(0));
        return () -> machine.proposalDelay = 0;
      }
      case "lose-disk" -> {
        disk.unreachableFrom |= machine.bit;
        return () -> disk.unreachableFrom &= ~machine.bit;
      }
      case "lose-fabric" -> {
        world.devices.fabric.unreachableFrom |= machine.bit;
        return () -> world.devices.fabric.unreachableFrom &= ~machine.bit;
      }
      case "slow-disk" -> {
        disk.slowFrom |= machine.bit;
        return () -> disk.slowFrom &= ~machine.bit;
      }
      case "coarse-watchdog" -> {
        machine.watchdog.coarse = true;
        return () -> machine.watchdog.coarse = false;
      }
      case "lose-watchdog" -> {
        machine.watchdog.missing = true;
        return () -> machine.watchdog.missing = false;
      }
      default -> throw new IllegalArgumentException("there is no such command: " + verb);
    }
  }

  private Runnable cut(boolean bothWays, List<String> args) {
    int from = machines(args.get(0)).stream().mapToInt(machine -> machine.bit).sum();
    int to =
        args.get(1).equals("rest")
            ? ~from
            : machines(args.get(1)).stream().mapToInt(machine -> machine.bit).sum();
    Set<SimNetwork.Channel> channels = EnumSet.allOf(SimNetwork.Channel.class);
    if (args.size() > 2) {
      channels.clear();
      for (String word : args.get(2).split(",", -1)) {
        channels.add(KeyValueFields.constant(SimNetwork.Channel.class, word));
      }
    }
    Runnable there = world.network.cut(new SimNetwork.Cut(from, to, channels));
    Runnable back = bothWays ? world.network.cut(new SimNetwork.Cut(to, from, channels)) : NOTHING;
    return () -> {
      there.run();
      back.run();
    };
  }

  /** Wipes the machine and gives it the folder that {@code node add} or {@code replace} wrote. */
  private void install(SimMachine machine) {
    ReplicatedState state = world.state();
    String id = state.members().get(machine.name).getReplicaId();
    machine.install(world.raft.replica(id), state.settings());
    machine.powerOn(world.dice.between(0, 2 * SECOND));
  }

  /** Something such as an init script starts the resource while no daemon looks. */
  private void stray(SimMachine machine, String name) {
    Resource resource = world.state().resources().get(name);
    if (resource != null
        && machine.powered
        && !machine.dumping
        && machine.daemon == null
        && machine.replica != null
        && !world.state().index().witness(machine.name)) {
      machine.parts.plant(PartIdentity.toRun(resource), ActiveCopy.Origin.UNSEEN_STRAY);
    }
  }

  /** An operator does so only once every node is up and shows maintenance. */
  private void moveByHand(SimMachine target, String name) {
    ReplicatedState state = world.state();
    Resource resource = state.resources().get(name);
    boolean safe =
        state.header().getMaintenance()
            && state.members().values().stream()
                .allMatch(
                    member -> {
                      SimDaemon daemon = world.machine(member.getName()).daemon;
                      return member.getPhase() == Phase.PHASE_ONLINE
                          && daemon != null
                          && daemon.steady()
                          && daemon.notes.operations == 0
                          && daemon.notes.state.header().equals(state.header());
                    });
    if (safe
        && resource != null
        && Grants.of(resource).stream().noneMatch(Resource::hasGrantedConfig)
        && runsResources(target)) {
      world.machines.forEach(
          each -> each.parts.copies().removeIf(copy -> copy.resource.equals(name)));
      target.parts.plant(PartIdentity.toRun(resource), ActiveCopy.Origin.HAND);
    }
  }

  /** The manager proposes a grant of what has an owner, as a faulty planner might. */
  private void misplan(SimMachine machine, String name) {
    SimReplica leader = world.raft.leader();
    Resource resource = world.state().resources().getOrDefault(name, Resource.getDefaultInstance());
    if (leader != null && !resource.getOwner().isEmpty()) {
      leader.leadership.append(
          Entry.newBuilder()
              .setManager(ByManager.newBuilder().setNode(leader.machine.name).setTerm(leader.term))
              .addRecords(
                  LogRecord.newBuilder()
                      .setGrantResource(
                          GrantResource.newBuilder()
                              .setResource(name)
                              .setKind(resource.getKind())
                              .setNode(machine.name)))
              .build());
    }
  }

  private boolean runsResources(SimMachine machine) {
    ReplicatedState state = world.state();
    return state.members().containsKey(machine.name) && !state.index().witness(machine.name);
  }

  private List<SimMachine> machines(String names) {
    if (names.equals("lost")) {
      return machines("all").stream().filter(machine -> machine.replica.lost()).toList();
    }
    return names.equals("all")
        ? world.machines.stream().filter(machine -> machine.replica != null).toList()
        : Arrays.stream(names.split(",")).map(world::machine).toList();
  }
}

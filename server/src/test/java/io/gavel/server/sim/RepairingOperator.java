package io.gavel.server.sim;

import io.gavel.config.ConfigRules;
import io.gavel.internal.Member;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.FollowedRole;
import java.util.ArrayList;
import java.util.List;

/** The operator who puts things right, with nothing but power buttons and ordinary commands. */
final class RepairingOperator {
  private final SimWorld world;
  private final ScriptCommands commands;

  RepairingOperator(SimWorld world, ScriptCommands commands) {
    this.world = world;
    this.commands = commands;
  }

  /** Sees to each machine with that chance in a hundred. */
  void reviveMachines(int chance) {
    ReplicatedState state = world.state();
    for (SimMachine machine : world.machines) {
      Member member = state.members().get(machine.name);
      boolean needed = machine.replica != null && (!state.founded() || votes(machine.replica));
      if (!world.dice.percent(chance)) {
        continue;
      }
      if (member == null && !needed) {
        // A lost node that has come back goes unnoticed for longer.
        if (machine.powered
            && (!machine.replica.lost() || world.dice.percent(chance * chance / 100))) {
          commands.run("crash " + machine.name);
        }
      } else if (member != null
          && world.raft.replica(member.getReplicaId()) != machine.replica
          && (!needed || dispensable(machine.replica))) {
        commands.run("install " + machine.name);
      } else if (!machine.powered) {
        commands.run("power-on " + machine.name);
      } else if (machine.daemon == null) {
        commands.run("start " + machine.name);
      }
    }
  }

  /** Takes back, with that chance each, the orders and marks that keep resources from running. */
  void liftOrders(int chance) {
    ReplicatedState state = world.state();
    List<String> lines = new ArrayList<>();
    if (state.header().getMaintenance()) {
      lines.add("gavel maintenance off");
    }
    if (state.header().getStopped()) {
      lines.add("gavel cluster start");
    }
    for (Member member : state.members().values()) {
      if (member.getDrained()) {
        lines.add("gavel node resume " + member.getName());
      }
      member.getReport().getStuckList().forEach(name -> lines.add("gavel resource clear " + name));
      member
          .getReport()
          .getHeldOutMap()
          .keySet()
          .forEach(name -> lines.add("gavel resource clear " + name));
      if (state.attributes().latest(member.getName(), "link").filter("down"::equals).isPresent()) {
        lines.add("gavel attribute set " + member.getName() + " link up");
      }
    }
    state
        .resources()
        .forEach(
            (name, resource) -> {
              if (resource.getUnmanaged()) {
                lines.add("gavel resource manage " + name);
              }
              if (resource.getStopped()) {
                lines.add("gavel resource start " + name);
              }
              if (resource.getFailuresCount() > 0 || blocked(resource)) {
                lines.add("gavel resource clear " + name);
              }
            });
    lines.stream().filter(line -> world.dice.percent(chance)).forEach(commands::run);
  }

  static boolean blocked(Resource resource) {
    return Grants.of(resource).stream()
        .map(Resource::getProgress)
        .anyMatch(
            each -> each == Progress.PROGRESS_STOP_FAILED || each == Progress.PROGRESS_BLOCKED);
  }

  /** Random rules may leave a resource no place at all. One that is down loses those that can. */
  void makeRoom() {
    ReplicatedState state = world.state();
    if (state.alarms().values().stream()
        .noneMatch(alarm -> alarm.getText().contains(" is down: "))) {
      return;
    }
    // A recovery may leave rules that name lost nodes, and no other change is accepted until then.
    if (!ConfigRules.problems(state.config()).isEmpty()) {
      commands.run("gavel apply anywhere");
      return;
    }
    if (state.settings().getNodesList().stream().anyMatch(node -> node.getCapacity() > 0)) {
      commands.run("gavel apply nodes capacity=0");
      return;
    }
    state.resources().values().stream()
        .map(Resource::getConfig)
        .filter(
            config ->
                config.getOnlyCount() + config.getApartFromCount() > 0
                    || config.getFollows() == FollowedRole.FOLLOWED_ROLE_UNPROMOTED)
        .findFirst()
        .ifPresent(
            config ->
                commands.run(
                    "gavel apply resource " + config.getName() + " only= apart-from= follows="));
  }

  private boolean votes(SimReplica replica) {
    if (replica.lost()) {
      return false;
    }
    return world.raft.latest().voters.votes(replica)
        || world.machines.stream()
            .anyMatch(
                other ->
                    other.replica != null
                        && world.state().members().containsKey(other.name)
                        && other.replica != replica
                        && !other.replica.lost()
                        && other.replica.last.voters.votes(replica));
  }

  /** A disk is wiped only if the others have a majority without it. */
  private boolean dispensable(SimReplica replica) {
    return world.raft.latest().voters.majority(~replica.bit);
  }
}

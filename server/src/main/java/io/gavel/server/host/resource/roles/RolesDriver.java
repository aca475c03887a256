package io.gavel.server.host.resource.roles;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartResult.Outcome;
import io.gavel.server.core.protocol.PartResult.Role;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.driver.DeclaredTimeouts;
import io.gavel.server.host.resource.driver.DriverContext;
import io.gavel.server.host.resource.driver.PartChecklist;
import io.gavel.server.host.resource.driver.PartDriver;
import io.gavel.server.host.resource.driver.PartLogs.Output;
import io.gavel.server.host.resource.driver.PartTimeouts;
import io.gavel.server.host.resource.driver.RecordedCommands;
import io.gavel.server.host.resource.spawn.LaunchSpec;
import io.gavel.server.host.resource.spawn.ProcessExit;
import io.gavel.server.host.resource.spawn.ProcessMark;
import io.gavel.v1.RoleCommands;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/**
 * Operates a part that has {@code roles} commands, around the driver of its kind. Only its {@code
 * is-promoted} command is believed about its role, so that is asked after a start and a promote
 * too.
 */
public record RolesDriver(DriverContext context, RecordedCommands commands, RolelessDriver plain)
    implements PartDriver {
  @Override
  public PartResult probe(PartTask task) throws IOException, InterruptedException {
    Optional<String> trouble = commands.settle(task);
    return withRole(task, trouble.isEmpty() ? plain.probe(task) : PartResult.failed(trouble.get()));
  }

  @Override
  public PartResult monitor(PartTask task) throws IOException, InterruptedException {
    return withRole(task, plain.monitor(task));
  }

  private PartResult withRole(PartTask task, PartResult found) throws InterruptedException {
    if (found.outcome() != Outcome.OK) {
      return found;
    }
    List<String> command = task.part().getRoles().getIsPromotedList();
    Output output = context.logs().fromNow(task);
    ProcessExit exit;
    try {
      exit =
          context.commands().run(plain.launch(task, command), Defaults.monitorTimeout(task.part()));
    } catch (IOException e) {
      return PartResult.unknown("its is-promoted command cannot run: " + e.getMessage());
    }
    if (exit.status() == 0 || exit.status() == 1) {
      return found.as(exit.succeeded() ? Role.PROMOTED : Role.UNPROMOTED);
    }
    String text = describe("is-promoted", exit, output);
    // A server that hangs must fail over, as it does when a health check times out.
    boolean hung = exit.status() == ProcessExit.NONE && !exit.lost();
    return hung ? PartResult.failed(text) : PartResult.unknown(text);
  }

  @Override
  public void validate(PartTask task) throws IOException, InterruptedException {
    plain.validate(task);
    for (List<String> command : all(task)) {
      plain.launch(task, command);
    }
  }

  @Override
  public PartResult start(PartTask task) throws IOException, InterruptedException {
    PartResult started = plain.start(task);
    Role role = withRole(task, started).role();
    return role == Role.PROMOTED
        ? PartResult.failed("it has started as promoted, and must start unpromoted").as(role)
        : started.as(role);
  }

  @Override
  public PartResult promote(PartTask task) throws IOException, InterruptedException {
    LaunchSpec launch = plain.launch(task, task.part().getRoles().getPromoteList());
    Output output = context.logs().fromNow(task);
    ProcessExit exit = change(task, launch);
    if (!exit.succeeded()) {
      return PartResult.failed(describe("promote", exit, output));
    }
    return withRole(task, PartResult.OK).role() == Role.UNPROMOTED
        ? PartResult.failed("its promote command succeeded, but is-promoted says that it is not")
        : PartResult.OK;
  }

  @Override
  public PartResult demote(PartTask task) throws IOException, InterruptedException {
    Optional<String> stuck = commands.awaitKilled(task);
    if (stuck.isPresent()) {
      return PartResult.failed(stuck.get());
    }
    Output output = context.logs().fromNow(task);
    ProcessExit exit;
    try {
      exit = change(task, plain.launch(task, task.part().getRoles().getDemoteList()));
    } catch (IOException e) {
      return notDemoted(task, "its demote command cannot run: " + e.getMessage());
    }
    if (exit.succeeded()) {
      return PartResult.OK;
    }
    String text = describe("demote", exit, output);
    return exit.couldNotRun() || exit.lost() ? notDemoted(task, text) : PartResult.failed(text);
  }

  /** A broken command must not hold up the failover of a part that has ended. */
  private PartResult notDemoted(PartTask task, String reason)
      throws IOException, InterruptedException {
    return switch (plain.monitor(task).outcome()) {
      case STOPPED -> PartResult.OK;
      case FAILED -> PartResult.failed(reason);
      case OK, UNUSABLE, UNKNOWN -> PartResult.unknown(reason);
    };
  }

  private ProcessExit change(PartTask task, LaunchSpec launch)
      throws IOException, InterruptedException {
    Duration timeout = PartTimeouts.promote(task.part());
    return commands.run(task, launch, timeout, ProcessMark.random(), false);
  }

  @Override
  public PartResult stop(PartTask task) throws IOException, InterruptedException {
    Optional<String> stuck = commands.awaitKilled(task);
    return stuck.isEmpty() ? plain.stop(task) : PartResult.failed(stuck.get());
  }

  @Override
  public boolean mayBeActive(PartTask task) {
    return plain.mayBeActive(task);
  }

  @Override
  public DeclaredTimeouts declared(PartTask task) throws InterruptedException {
    return plain.declared(task);
  }

  @Override
  public boolean hasRoles(PartTask task) {
    return true;
  }

  @Override
  public void check(PartTask task, PartChecklist checklist)
      throws IOException, InterruptedException {
    plain.check(task, checklist);
    for (List<String> command : all(task)) {
      try {
        plain.launch(task, command);
      } catch (IOException e) {
        String program = command.isEmpty() ? "" : command.get(0);
        String text = "roles: " + e.getMessage();
        if (program.contains("/") || !task.part().getProcess().getDirectory().isEmpty()) {
          checklist.lacks(context.environment().nodeDir().resolve(program), text);
        } else {
          checklist.obstacle(text);
        }
      }
    }
  }

  private static List<List<String>> all(PartTask task) {
    RoleCommands roles = task.part().getRoles();
    return List.of(roles.getPromoteList(), roles.getDemoteList(), roles.getIsPromotedList());
  }

  private static String describe(String key, ProcessExit exit, Output output) {
    return "its " + key + " command " + exit.text() + output.reason(List.of());
  }
}

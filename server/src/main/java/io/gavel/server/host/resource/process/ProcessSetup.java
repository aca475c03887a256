package io.gavel.server.host.resource.process;

import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.host.resource.driver.PartChecklist;
import io.gavel.server.host.resource.driver.PartEnvironment;
import io.gavel.server.host.resource.spawn.LaunchSpec;
import io.gavel.server.host.resource.spawn.UserAccount;
import io.gavel.v1.ProcessPart;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * The user, directory and environment of a process part, which its health command shares.
 *
 * @param becomeUser the command that changes to the part's user, if that is not the daemon's
 * @param base what a program's relative path starts from
 */
record ProcessSetup(
    List<String> becomeUser, Map<String, String> variables, Path directory, Path base) {

  static ProcessSetup of(PartTask task, PartEnvironment environment) throws IOException {
    ProcessPart part = task.part().getProcess();
    Map<String, String> own = environment.of(task);
    Map<String, String> variables = new HashMap<>(own);
    List<String> becomeUser = List.of();
    if (!part.getUser().isEmpty()) {
      UserAccount account = UserAccount.of(part.getUser());
      variables.putAll(
          Map.of("HOME", account.home(), "USER", account.name(), "LOGNAME", account.name()));
      if (account.uid() != UserAccount.ownUid()) {
        becomeUser = become(account, environment);
        variables.keySet().removeAll(List.of("XDG_RUNTIME_DIR", "DBUS_SESSION_BUS_ADDRESS"));
      }
    }
    variables.putAll(part.getEnvironmentMap());
    own.keySet().removeIf(name -> !name.startsWith("GAVEL_"));
    variables.putAll(own);
    Path base = environment.nodeDir().resolve(part.getDirectory());
    // The node's folder is closed to other users.
    boolean shutOut = part.getDirectory().isEmpty() && !becomeUser.isEmpty();
    return new ProcessSetup(becomeUser, variables, shutOut ? Path.of("/") : base, base);
  }

  private static List<String> become(UserAccount account, PartEnvironment environment)
      throws IOException {
    if (UserAccount.ownUid() != 0) {
      throw new IOException("gaveld must run as root to start a process as " + account.name());
    }
    return List.of(
        environment.tool("setpriv"),
        "--reuid=" + Integer.toUnsignedString(account.uid()),
        "--regid=" + Integer.toUnsignedString(account.gid()),
        "--init-groups",
        "--");
  }

  /** Throws if the directory or the program is not there. */
  LaunchSpec launch(List<String> command, Path output) throws IOException {
    if (!Files.isDirectory(directory)) {
      throw new IOException("there is no directory " + directory + " on this node");
    }
    if (command.isEmpty()) {
      throw new IOException("the command is empty");
    }
    List<String> resolved = new ArrayList<>(command);
    resolved.set(0, find(command.get(0)));
    return new LaunchSpec(resolved, variables, directory, output).through(becomeUser);
  }

  /** Notes the directory and the programs that are not there. */
  void check(ProcessPart part, PartChecklist checklist) {
    if (!Files.isDirectory(directory)) {
      checklist.lacks(directory, "there is no directory " + directory + " on this node");
    }
    for (List<String> command : List.of(part.getCommandList(), part.getHealth().getCommandList())) {
      if (command.isEmpty()) {
        continue;
      }
      String program = command.get(0);
      try {
        find(program);
      } catch (IOException e) {
        if (program.contains("/") || part.containsEnvironment("PATH")) {
          checklist.lacks(base.resolve(program), String.valueOf(e.getMessage()));
        } else {
          checklist.obstacle(String.valueOf(e.getMessage()));
        }
      }
    }
  }

  String find(String program) throws IOException {
    return PartEnvironment.program(program, variables.getOrDefault("PATH", ""), base);
  }
}

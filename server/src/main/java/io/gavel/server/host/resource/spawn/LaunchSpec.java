package io.gavel.server.host.resource.spawn;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;

/**
 * Everything that a new process is given.
 *
 * @param command begins with the program's absolute path
 * @param output the file to which it appends its output and errors
 */
public record LaunchSpec(
    List<String> command, Map<String, String> environment, Path directory, Path output) {
  private static final Pattern SHELL_NAME = Pattern.compile("[A-Za-z_]\\w*");

  /** The same, run through another program that ends by executing its arguments. */
  public LaunchSpec through(List<String> wrapper) {
    List<String> whole = new ArrayList<>(wrapper);
    whole.addAll(command);
    return new LaunchSpec(whole, environment, directory, output);
  }

  /**
   * The same, safe to run through a shell. Some shells drop a variable that they could not name,
   * such as an agent's parameter with a dash. So it travels inside another, and env unpacks it
   * without showing it on a command line.
   */
  LaunchSpec fitForShell() {
    Map<String, String> plain = new HashMap<>();
    List<String> carriers = new ArrayList<>();
    for (Map.Entry<String, String> variable : environment.entrySet()) {
      if (SHELL_NAME.matcher(variable.getKey()).matches()) {
        plain.put(variable.getKey(), variable.getValue());
      } else {
        String carrier = "GAVEL_CARRIED_" + carriers.size();
        carriers.add(carrier);
        plain.put(carrier, variable.getKey() + "=" + variable.getValue());
      }
    }
    if (carriers.isEmpty()) {
      return this;
    }
    StringBuilder unpack = new StringBuilder();
    carriers.forEach(carrier -> unpack.append(" -u ").append(carrier));
    carriers.forEach(carrier -> unpack.append(" ${").append(carrier).append('}'));
    return new LaunchSpec(command, plain, directory, output)
        .through(List.of("/usr/bin/env", "-S", unpack.toString()));
  }

  LaunchSpec marked(ProcessMark mark) {
    Map<String, String> more = new HashMap<>(environment);
    more.put(ProcessMark.VARIABLE, Long.toString(mark.value()));
    return new LaunchSpec(command, more, directory, output);
  }

  /** Leaves out the environment, which may hold secrets. */
  @Override
  public String toString() {
    return command.toString();
  }
}

package io.gavel.server.host.resource.spawn;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * Everything that a new process is given.
 *
 * @param command begins with the program's absolute path
 * @param output the file to which it appends its output and errors
 */
public record LaunchSpec(
    List<String> command, Map<String, String> environment, Path directory, Path output) {

  /** The same, run through another program that ends by executing its arguments. */
  public LaunchSpec through(List<String> wrapper) {
    List<String> whole = new ArrayList<>(wrapper);
    whole.addAll(command);
    return new LaunchSpec(whole, environment, directory, output);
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

package io.gavel.fencing.power;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.PowerState;
import io.gavel.fencing.power.DeviceProgram.Exit;
import io.gavel.linux.ChildProcess;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.regex.Pattern;

/**
 * A standard fence agent, which reads {@code name=value} lines and answers by its exit status.
 *
 * @param agent a name on the PATH or in /usr/sbin, or a path
 * @param directory where it runs, and where relative paths begin
 * @param secretFiles parameters whose values are in files
 */
public record FenceAgent(
    String agent, Path directory, Map<String, String> params, Map<String, String> secretFiles)
    implements PowerSwitch {

  private static final int STATUS_ON = 0;
  private static final int STATUS_OFF = 2;
  private static final int QUOTED_LINES = 3;
  private static final Pattern NAME = Pattern.compile("[A-Za-z0-9_][A-Za-z0-9_.-]*");

  /** Agents take each of these for the action, which could turn a status read into a reboot. */
  private static final Set<String> ACTION_NAMES = Set.of("action", "option", "operation");

  /** A run's exit status, and its last words with the secrets taken out. */
  record Answer(int status, String text) {}

  @Override
  public Reading check(DeviceAttempt attempt) throws FenceException {
    return read(attempt);
  }

  @Override
  public Reading turnOffAndRead(DeviceAttempt attempt) throws FenceException {
    Optional<Answer> off = run("off", attempt);
    if (off.isEmpty()) {
      return unfinished("off");
    }
    // Status 2 is also what a shell script gives for a syntax error, and Python for bad usage. An
    // agent that is broken in that way says 2 to everything, and its status must not be believed.
    if (off.get().status() == STATUS_OFF) {
      throw new FenceException(off.get().text());
    }
    Reading reading = read(attempt);
    if (off.get().status() != 0 && reading.power() != PowerState.OFF) {
      // The agent has done its own waiting and retrying.
      throw new FenceException(off.get().text());
    }
    return reading;
  }

  @Override
  public Reading read(DeviceAttempt attempt) throws FenceException {
    return run("status", attempt).map(FenceAgent::reading).orElseGet(() -> unfinished("status"));
  }

  @Override
  public String turnOn(DeviceAttempt attempt) throws FenceException {
    Answer answer =
        run("on", attempt).orElseThrow(() -> attempt.ended(unfinished("on").evidence()));
    if (answer.status() != 0) {
      throw new FenceException(answer.text());
    }
    return answer.text();
  }

  @Override
  public void checkInstalled() throws FenceException {
    program(agent, directory);
    input("status", secrets());
  }

  /** The same agent with one parameter set. */
  FenceAgent with(String name, String value) {
    Map<String, String> changed = new TreeMap<>(params);
    changed.put(name, value);
    return new FenceAgent(agent, directory, changed, secretFiles);
  }

  private static Reading reading(Answer answer) {
    return new Reading(power(answer.status()), answer.text());
  }

  private static PowerState power(int status) {
    return switch (status) {
      case STATUS_ON -> PowerState.ON;
      case STATUS_OFF -> PowerState.OFF;
      default -> PowerState.UNKNOWN;
    };
  }

  private Reading unfinished(String action) {
    return new Reading(PowerState.UNKNOWN, name() + " " + action + " did not finish");
  }

  Optional<Answer> run(String action, DeviceAttempt attempt) throws FenceException {
    Map<String, String> secrets = secrets();
    return program(agent, directory)
        .run(List.of(), input(action, secrets), attempt)
        .map(exit -> answer(action, exit, secrets));
  }

  private Answer answer(String action, Exit exit, Map<String, String> secrets) {
    List<String> lines = exit.lines();
    String said =
        String.join("; ", lines.subList(Math.max(0, lines.size() - QUOTED_LINES), lines.size()));
    // Agents strip their values. The longest goes first, in case it contains another.
    for (String secret :
        secrets.values().stream()
            .map(String::strip)
            .sorted(Comparator.comparingInt(String::length).reversed())
            .toList()) {
      said = said.replace(secret, "***");
    }
    PowerState power = action.equals("status") ? power(exit.status()) : PowerState.UNKNOWN;
    String text =
        switch (power) {
          case ON -> name() + " status says on";
          case OFF -> name() + " status says off";
          case UNKNOWN -> name() + " " + action + " exited " + exit.status();
        };
    return new Answer(exit.status(), said.isEmpty() ? text : text + ": " + said);
  }

  private String name() {
    return agent.substring(agent.lastIndexOf('/') + 1);
  }

  static DeviceProgram program(String agent, Path directory) throws FenceException {
    Optional<Path> file = DeviceProgram.find(agent, directory);
    if (file.isEmpty()) {
      throw new FenceException(
          agent + " is missing or not executable; install it (Debian: fence-agents)");
    }
    // Most agents are Python, whose deprecation warnings would crowd out the evidence.
    return new DeviceProgram(file.get(), directory, Map.of("PYTHONWARNINGS", "ignore"));
  }

  private Map<String, String> secrets() throws FenceException {
    Map<String, String> secrets = new TreeMap<>();
    for (Map.Entry<String, String> entry : secretFiles.entrySet()) {
      secrets.put(entry.getKey(), SecretFile.read(directory.resolve(entry.getValue())));
    }
    return secrets;
  }

  private String input(String action, Map<String, String> secrets) throws FenceException {
    Map<String, String> all = new TreeMap<>(params);
    all.putAll(secrets);
    // First, so that an agent whose input is cut short never falls back to its default, reboot.
    StringBuilder input = new StringBuilder("action=" + action + "\n");
    for (Map.Entry<String, String> entry : all.entrySet()) {
      String name = entry.getKey();
      if (!NAME.matcher(name).matches() || ACTION_NAMES.contains(name)) {
        throw new FenceException("'" + name + "' cannot be a fence agent's parameter; remove it");
      }
      if (entry.getValue().chars().anyMatch(c -> c == '\n' || c == '\r' || c == 0)) {
        throw new FenceException("parameter " + name + " has a line break; put it on one line");
      }
      input.append(name).append('=').append(entry.getValue()).append('\n');
    }
    if (input.toString().getBytes(UTF_8).length > ChildProcess.MAX_INPUT_BYTES) {
      throw new FenceException(
          "the parameters are longer than "
              + ChildProcess.MAX_INPUT_BYTES
              + " bytes; shorten them");
    }
    return input.toString();
  }
}

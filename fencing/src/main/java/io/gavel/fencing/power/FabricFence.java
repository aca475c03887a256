package io.gavel.fencing.power;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.FenceDevice;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.PowerState;
import io.gavel.fencing.power.PowerSwitch.Reading;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * Shuts a node out with an agent that closes its ports or removes its key, and lets it in again.
 */
public final class FabricFence implements FenceDevice {
  private final List<FenceAgent> ports;
  private final Optional<FenceAgent> fencer;

  /**
   * @param agent aimed at the node
   * @param fencer the agent aimed at this node, if only a node that is let in can shut another out
   */
  public FabricFence(FenceAgent agent, Optional<FenceAgent> fencer) {
    this.ports = eachPort(agent);
    this.fencer = fencer;
  }

  @Override
  public String fence(DeviceAttempt attempt) throws FenceException {
    for (FenceAgent port : ports) {
      attempt.step("shut out", () -> expect(PowerState.OFF, port.turnOffAndRead(attempt), attempt));
    }
    // Storage that has lost all its keys says off for everybody, and keeps nobody out.
    if (fencer.isPresent()) {
      attempt.step(
          "read own key", () -> expect(PowerState.ON, fencer.get().read(attempt), attempt));
    }
    return "shut it out";
  }

  /** A fabric says nothing of the node's power. */
  @Override
  public PowerState check(DeviceAttempt attempt) throws FenceException {
    isOpen(attempt);
    return PowerState.UNKNOWN;
  }

  /** Whether every port reads as on. */
  public boolean isOpen(DeviceAttempt attempt) throws FenceException {
    for (FenceAgent port : ports) {
      Reading reading = port.check(attempt);
      if (reading.power() == PowerState.OFF) {
        return false;
      }
      expect(PowerState.ON, reading, attempt);
    }
    return true;
  }

  /** Returns only once every port has been read back as on. */
  public void open(DeviceAttempt attempt) throws FenceException {
    for (FenceAgent port : ports) {
      port.turnOn(attempt);
      attempt.step("let in", () -> expect(PowerState.ON, port.read(attempt), attempt));
    }
  }

  @Override
  public void checkInstalled() throws FenceException {
    ports.get(0).checkInstalled();
  }

  private static String expect(PowerState wanted, Reading reading, DeviceAttempt attempt)
      throws FenceException {
    if (reading.power() != wanted) {
      attempt.proceed(reading.evidence());
      throw new FenceException(reading.evidence());
    }
    return reading.evidence();
  }

  /** Given several plugs, an agent says on if any is on, and then opens none of the others. */
  private static List<FenceAgent> eachPort(FenceAgent agent) {
    String separator = Pattern.quote(agent.params().getOrDefault("plug_separator", ","));
    List<String> names = Stream.of("plug", "port").filter(agent.params()::containsKey).toList();
    if (names.isEmpty()) {
      return List.of(agent);
    }
    return Stream.of(agent.params().getOrDefault(names.get(0), "").split(separator, -1))
        .map(plug -> agent.with(names.get(0), plug).with(names.get(names.size() - 1), plug))
        .toList();
  }
}

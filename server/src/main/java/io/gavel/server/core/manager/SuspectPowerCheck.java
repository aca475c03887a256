package io.gavel.server.core.manager;

import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * Asks a suspect's power switch, which is harmless. If that says off and the node has stayed
 * silent, there is no need to sit out the timeout. A stalled node reads as on, and keeps it.
 */
final class SuspectPowerCheck {
  /** How the reason for a fence ends if this check found it. */
  static final String POWER_OFF = " reports power off";

  /** One reading of all the power devices of a level, during one spell of suspicion. */
  private static final class Reading {
    final Moment spell;
    final List<String> devices;
    int awaited;
    boolean off = true;
    Moment againAt = Moment.NEVER;

    Reading(Moment spell, List<String> devices) {
      this.spell = spell;
      this.devices = devices;
      this.awaited = devices.size();
    }
  }

  private final StepContext context;
  private final Map<String, Reading> readings = new HashMap<>();

  SuspectPowerCheck(StepContext context) {
    this.context = context;
  }

  /** Reads the power if it is time to, and gives the words for it if it was found off. */
  Optional<String> poweredOff(NodeLiveness suspect) {
    Reading last = readings.get(suspect.name());
    if (last != null && last.awaited > 0) {
      return Optional.empty();
    }
    if (last != null && last.spell.equals(suspect.suspectSince())) {
      if (last.off) {
        return Optional.of(String.join(" and ", last.devices) + POWER_OFF);
      }
      if (!context.reached(last.againAt)) {
        return Optional.empty();
      }
    }
    List<String> devices = FenceLevels.trustedSwitches(context.state(), suspect.name());
    if (!devices.isEmpty()) {
      read(suspect.name(), new Reading(suspect.suspectSince(), devices));
    }
    return Optional.empty();
  }

  private void read(String node, Reading reading) {
    readings.put(node, reading);
    for (String device : reading.devices) {
      context.useDevice(
          context.node(),
          DeviceRequest.newBuilder().setDevice(device).setNode(node).build(),
          reply -> {
            reading.awaited--;
            reading.off &= reply.getSucceeded() && reply.getPower() == DeviceReply.Power.POWER_OFF;
            reading.againAt = context.now().plus(context.timings().failureTimeout().dividedBy(4));
          });
    }
  }
}

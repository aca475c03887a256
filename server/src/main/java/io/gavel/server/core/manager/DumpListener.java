package io.gavel.server.core.manager;

import io.gavel.internal.Member;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.v1.FenceDeviceConfig;
import java.util.Optional;
import java.util.Set;

/**
 * One attempt's wait for the word of a crash kernel. Only one agent can listen on a UDP port, and a
 * second that failed for that reason would let the next level cut a dump off. So they take turns.
 */
final class DumpListener {
  private static final String STOCK_PORT = "7410";

  private final StepContext context;
  private final Heartbeats heartbeats;
  private final Set<String> portsInUse;
  private final String port;
  private final long sequence;
  private final Moment began;

  /** {@code portsInUse} is shared by all the attempts of a manager. */
  DumpListener(
      StepContext context,
      Heartbeats heartbeats,
      Set<String> portsInUse,
      FenceDeviceConfig device) {
    this.context = context;
    this.heartbeats = heartbeats;
    this.portsInUse = portsInUse;
    port = device.getAgent().getParamsOrDefault("ipport", STOCK_PORT);
    sequence = heartbeats.sequence();
    began = context.now();
  }

  /** Why no dump is being written, if that is known. */
  Optional<String> pointless(Member member) {
    if (member.getFence().getAttempt() == 1
        && member.getReason().endsWith(SuspectPowerCheck.POWER_OFF)) {
      return Optional.of(member.getName() + " has no power, so it writes no dump");
    }
    Moment heardBy =
        began.plus(
            context.timings().heartbeatInterval().multipliedBy(NodeLiveness.MISSED_FOR_SUSPICION));
    return heartbeats
        .liveness(member.getName())
        .filter(node -> context.reached(heardBy) && node.answers() && node.answeredAfter(sequence))
        .map(node -> node.name() + " answers, so it is not in its crash kernel");
  }

  /** Returns false while another attempt listens there. */
  boolean takePort() {
    return portsInUse.add(port);
  }

  void freePort() {
    portsInUse.remove(port);
  }
}

package io.gavel.server.core.manager;

import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.Member;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import java.time.Duration;
import java.util.List;

/** Asks the power switches of some nodes, round after round, until all say off in one round. */
final class PowerSurvey {
  private static final Duration PAUSE = Duration.ofSeconds(5);

  private final StepContext context;
  private List<String> asked = List.of();
  private int awaited;
  private boolean allOff;
  private Moment againAt = Moment.LONG_AGO;

  PowerSurvey(StepContext context) {
    this.context = context;
  }

  /** Whether the latest round found them all off. A node without a trusted switch never is. */
  boolean off(List<Member> members) {
    List<String> nodes = members.stream().map(Member::getName).toList();
    if (awaited > 0) {
      return false;
    }
    if (!context.reached(againAt)) {
      return allOff && asked.containsAll(nodes);
    }
    if (nodes.stream().noneMatch(node -> switches(node).isEmpty())) {
      asked = nodes;
      allOff = true;
      nodes.forEach(node -> switches(node).forEach(device -> read(device, node)));
    }
    return false;
  }

  private List<String> switches(String node) {
    return FenceLevels.trustedSwitches(context.state(), node);
  }

  private void read(String device, String node) {
    awaited++;
    context.useDevice(
        context.node(),
        DeviceRequest.newBuilder().setDevice(device).setNode(node).build(),
        reply -> {
          awaited--;
          allOff &= reply.getSucceeded() && reply.getPower() == DeviceReply.Power.POWER_OFF;
          againAt = context.now().plus(PAUSE);
        });
  }
}

package io.gavel.server.core.state;

import io.gavel.config.AgentKinds;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.Member;
import io.gavel.v1.AlarmKind;
import java.util.List;
import java.util.stream.Stream;

/** Questions about the fabrics that shut nodes out. docs/fencing.md has the argument. */
public final class Fabrics {
  private Fabrics() {}

  /** Whether every node's release treats a fabric as one, and the log can say so. */
  public static boolean understood(ReplicatedState state) {
    return state.writableFormat() >= 2;
  }

  /** Whether the node has a fabric, and its records may say so. */
  public static boolean recordedFor(ReplicatedState state, String node) {
    return understood(state) && !state.index().fabricsOf(node).isEmpty();
  }

  /** The devices that have yet to let in an admitted node that has a fabric. */
  public static List<String> awaitedBy(ReplicatedState state, Member member) {
    List<String> fabrics = state.index().fabricsOf(member.getName());
    if (member.getReport().getReady()
        || !Members.admitted(member)
        || (fabrics.isEmpty() && !member.getAdmission().getUnfences())) {
      return List.of();
    }
    return Stream.concat(fabrics.stream(), state.index().keysOf(member.getName()).stream())
        .filter(device -> !member.getReport().getKeysList().contains(device))
        .toList();
  }

  /** Whether the node has tried to be let in by the device, and failed. */
  public static boolean refused(ReplicatedState state, String node, String device) {
    return state
        .alarms()
        .containsKey(Alarms.key(AlarmKind.ALARM_KIND_FENCE_DEVICE_UNHEALTHY, device, node));
  }

  /** Whether this is the request that the node has committed to send to its port's opener. */
  public static boolean committed(ReplicatedState state, DeviceRequest request, String opener) {
    Member member = state.members().getOrDefault(request.getNode(), Member.getDefaultInstance());
    return Members.admitted(member)
        && member.getIncarnation() == request.getIncarnation()
        && member.getOpener().getNode().equals(opener)
        && member.getOpener().getAttempt() == request.getAttempt()
        && state.index().fabricsOf(member.getName()).contains(request.getDevice())
        && !AgentKinds.onTarget(state.index().device(request.getDevice()));
  }
}

package io.gavel.server.core.doctor;

import io.gavel.config.AgentKinds;
import io.gavel.config.Defaults;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.Member;
import io.gavel.server.core.manager.FenceLevels;
import io.gavel.server.core.state.Fabrics;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.SettingsIndex;
import io.gavel.server.core.state.SlowBmc;
import io.gavel.server.core.state.Times;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.FenceTest;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;

/**
 * A harmless question to one device of a node's fence.
 *
 * @param runner the node that asks it, or empty if none can
 */
public record FenceTestPlan(Member member, FenceDeviceConfig device, String runner) {
  private static final Duration TRAVEL = Duration.ofSeconds(5);

  public static List<FenceTestPlan> of(ReplicatedState state, Member member) {
    return state.index().devicesOf(member.getName()).stream()
        .map(device -> new FenceTestPlan(member, device, runner(state, member.getName(), device)))
        .toList();
  }

  public DeviceRequest request() {
    boolean ownKey =
        AgentKinds.excludes(device)
            && (runner.equals(member.getName()) || !AgentKinds.needsAttachment(device))
            && answers(member)
            && member.getReport().getKeysList().contains(device.getName());
    return DeviceRequest.newBuilder()
        .setOperation(
            ownKey || AgentKinds.kdump(device)
                ? DeviceRequest.Operation.OPERATION_VERIFY
                : DeviceRequest.Operation.OPERATION_CHECK)
        .setDevice(device.getName())
        .setNode(member.getName())
        .setIncarnation(member.getIncarnation())
        .build();
  }

  public Duration timeout() {
    return Defaults.longestTry(device).multipliedBy(Defaults.retries(device) + 1L).plus(TRAVEL);
  }

  public FenceTest judge(DeviceReply reply, ReplicatedState now) {
    Member after = now.members().getOrDefault(member.getName(), Member.getDefaultInstance());
    if (SettingsIndex.switchesPower(device)
        && reply.getPower() == DeviceReply.Power.POWER_OFF
        && answers(member)
        && answers(after)) {
      return result(
          false,
          "reports power off, but %s is online; check that it controls that machine"
              .formatted(member.getName()));
    }
    if (reply.getSucceeded()
        && Fabrics.refused(now, member.getName(), device.getName())
        && AgentKinds.fabric(device)) {
      return result(
          false, reply.getDetail() + ", and " + member.getName() + " has failed to be let in");
    }
    return result(
        reply.getSucceeded(), reply.getDetail() + delay(reply) + " (asked by " + runner + ")");
  }

  public FenceTest untested(String why) {
    return result(false, "not tested: " + why);
  }

  /** What this device would add to a failover, where that is much. */
  private String delay(DeviceReply reply) {
    if (reply.getSucceeded() && device.hasWatchdog() && member.getAdmission().hasWatchdog()) {
      return ", and a fence waits "
          + Times.words(FenceLevels.watchdogWait(member.getAdmission().getWatchdog()));
    }
    return reply.getSucceeded() && SlowBmc.isRemark(SlowBmc.remark(device, reply))
        ? ", but took " + Times.words(SlowBmc.took(reply))
        : "";
  }

  private FenceTest result(boolean healthy, String detail) {
    return FenceTest.newBuilder()
        .setNode(member.getName())
        .setDevice(device.getName())
        .setHealthy(healthy)
        .setDetail(detail.strip())
        .build();
  }

  /** A watchdog, crash kernel or key is the node's own. A switch is asked by another node. */
  private static String runner(ReplicatedState state, String node, FenceDeviceConfig device) {
    Stream<String> able;
    if (device.hasWatchdog() || AgentKinds.kdump(device)) {
      able = Stream.of(node);
    } else if (AgentKinds.needsAttachment(device)) {
      List<String> attached = Defaults.attachedNodes(state.settings(), device);
      able = Stream.concat(Stream.of(node), attached.stream()).filter(attached::contains);
    } else {
      Stream<String> managers =
          Stream.concat(Stream.of(state.header().getManager()), state.members().keySet().stream())
              .filter(name -> !state.index().worker(name) && !name.equals(node));
      able = Stream.concat(managers, Stream.of(node));
    }
    return able.filter(
            name -> answers(state.members().getOrDefault(name, Member.getDefaultInstance())))
        .findFirst()
        .orElse("");
  }

  private static boolean answers(Member member) {
    return Members.up(member) && !member.getSuspect();
  }
}

package io.gavel.server.core.node;

import io.gavel.config.AgentKinds;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest.Operation;
import io.gavel.internal.Member;
import io.gavel.internal.PortOpener;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Fabrics;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.SettingsIndex;
import java.util.List;
import java.util.Optional;

/**
 * Who reads and opens this node's fabric ports: the node itself, or another if that fails.
 *
 * <p>Another node may freeze with the command in hand, and send it after the next fence. So it is
 * named in the log first, and until it has answered nobody else's reading counts.
 */
final class PortRunners {
  /** The attempt is 0 for a request that needs no record in the log. */
  record Route(String runner, long attempt) {}

  private final StepContext context;
  private Optional<PortOpener> opener = Optional.empty();
  private long sent;
  private String runner;
  private int turn;

  PortRunners(StepContext context) {
    this.context = context;
    this.runner = context.node();
  }

  /** A new incarnation takes over what the last one left unanswered. */
  void begin(Member member) {
    opener = member.hasOpener() ? Optional.of(member.getOpener()) : Optional.empty();
    sent = member.getOpener().getAttempt();
  }

  /** For the node's report. */
  Optional<PortOpener> opener() {
    return opener;
  }

  /** Where to send the request now. Nothing while the log has yet to name the opener. */
  Optional<Route> route(Operation operation, Member member) {
    opener = opener.filter(asked -> !dead(asked.getNode()));
    if (opener.isEmpty()) {
      runner = peers().contains(runner) ? runner : context.node();
      if (runner.equals(context.node()) || operation == Operation.OPERATION_VERIFY) {
        return Optional.of(new Route(runner, 0));
      }
    }
    runner = opener.map(PortOpener::getNode).orElse(runner);
    PortOpener next = PortOpener.newBuilder().setNode(runner).setAttempt(sent + 1).build();
    opener = Optional.of(next);
    return member.getOpener().equals(next)
        ? Optional.of(new Route(runner, ++sent))
        : Optional.empty();
  }

  /** The reply, if it counts, and otherwise a failure that says who is awaited. */
  DeviceReply judge(Route route, DeviceReply reply) {
    if (route.attempt() == 0) {
      return reply;
    }
    if (reply.getSettled()) {
      opener = Optional.empty();
      return reply;
    }
    return DeviceReply.newBuilder()
        .setDetail(
            "%s was asked to open the port, and must answer or be removed (%s)"
                .formatted(route.runner(), reply.getDetail()))
        .build();
  }

  /** Changes the runner after a failure, and tells whether to try again at once. */
  boolean tryAnother() {
    List<String> peers = peers();
    boolean another = opener.isEmpty() && runner.equals(context.node()) && !peers.isEmpty();
    runner = another ? peers.get(Math.floorMod(turn++, peers.size())) : context.node();
    return another;
  }

  /** Those that could be the manager, which has to reach the switch in any case. */
  private List<String> peers() {
    if (!Fabrics.understood(context.state())) {
      return List.of();
    }
    return context.state().members().values().stream()
        .filter(member -> Members.watched(member) && !member.getSuspect())
        .map(Member::getName)
        .filter(node -> !node.equals(context.node()) && context.settings().mayManage(node))
        .toList();
  }

  /** The machine that was asked will send nothing more. */
  private boolean dead(String node) {
    Member member = context.state().members().get(node);
    SettingsIndex settings = context.settings();
    return member == null
        || switch (member.getPhase()) {
          case PHASE_JOINING -> true;
          case PHASE_FENCED -> settings.devicesOf(node).stream().noneMatch(AgentKinds::excludes);
          default -> false;
        };
  }
}

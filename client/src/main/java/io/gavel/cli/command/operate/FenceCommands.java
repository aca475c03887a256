package io.gavel.cli.command.operate;

import io.gavel.cli.change.ClusterChange;
import io.gavel.cli.change.ClusterChange.Flags;
import io.gavel.cli.change.CommonEffects;
import io.gavel.cli.change.ExpectedEffect;
import io.gavel.cli.change.Observation;
import io.gavel.cli.invocation.CommandFailure;
import io.gavel.cli.invocation.Invocation;
import io.gavel.cli.text.AdviceText;
import io.gavel.cli.text.HistoryText;
import io.gavel.config.Spelling;
import io.gavel.v1.ClusterStatus;
import io.gavel.v1.ConfirmFenceRequest;
import io.gavel.v1.EventKind;
import io.gavel.v1.Failover;
import io.gavel.v1.FenceNodeRequest;
import io.gavel.v1.FenceTest;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.ListFailoversRequest;
import io.gavel.v1.ListFailoversResponse;
import io.gavel.v1.NodeState;
import io.gavel.v1.NodeStatus;
import io.gavel.v1.TestFenceRequest;
import io.gavel.v1.TestFenceResponse;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(
    name = "fence",
    description = "Fence a node, confirm that one is down, test devices, see past fences.")
public record FenceCommands(Invocation run) {
  /** A slow BMC can take minutes, and only a few are asked at once. */
  private static final Duration TEST_TIMEOUT = Duration.ofMinutes(15);

  @Command(name = "now", description = "Fence a node, and fail its resources over.")
  void now(@Parameters(paramLabel = "NODE") String node, @Mixin Flags flags)
      throws InterruptedException {
    ClusterChange change =
        ClusterChange.of(
            run,
            flags,
            GavelGrpc.getFenceNodeMethod(),
            FenceNodeRequest.newBuilder().setNode(node));
    change.confirm("This cuts " + node + " off at once, with no clean stop of what it runs.");
    change.make(seen -> fenced(seen, node));
  }

  @Command(
      name = "confirm",
      description = "Give your word that a node is down, in place of a fence.")
  void confirm(@Parameters(paramLabel = "NODE") String node, @Mixin Flags flags)
      throws InterruptedException {
    var request = ConfirmFenceRequest.newBuilder().setNode(node);
    ClusterChange change = ClusterChange.of(run, flags, GavelGrpc.getConfirmFenceMethod(), request);
    // If the node comes back while the operator thinks it over, the cluster refuses.
    request.setIncarnation(
        Observation.node(change.before(), node).map(NodeStatus::getIncarnation).orElse(0L));
    change.confirm(
        "Gavel will take your word that %s is powered off or cut off from its storage. If it is not,"
                .formatted(node)
            + " two nodes may write to the same data and destroy it.");
    change.make(seen -> CommonEffects.settled(seen, node + " is confirmed down."));
  }

  @Command(
      name = "test",
      description = "Ask each device a harmless question. Exits 1 if one fails.")
  int test(
      @Parameters(paramLabel = "NODE", arity = "0..1", description = "Default: every node.")
          @Nullable String node) {
    TestFenceRequest request =
        TestFenceRequest.newBuilder().setNode(Objects.requireNonNullElse(node, "")).build();
    TestFenceResponse answer =
        run.slowClient()
            .withTimeout(run.timeoutOr(TEST_TIMEOUT))
            .call(GavelGrpc.getTestFenceMethod(), request);
    run.show(answer, page -> AdviceText.fenceTests(page, answer.getTestsList()));
    return answer.getTestsList().stream().allMatch(FenceTest::getHealthy) ? 0 : 1;
  }

  @Command(
      name = "history",
      description = "Show past fences: every step, its time and its evidence.")
  void history(
      @Parameters(paramLabel = "NODE", arity = "0..1", description = "Default: every node.")
          @Nullable String node) {
    List<Failover> failovers =
        run
            .client()
            .call(GavelGrpc.getListFailoversMethod(), ListFailoversRequest.getDefaultInstance())
            .getFailoversList()
            .stream()
            .filter(failover -> node == null || failover.getNode().equals(node))
            .toList();
    if (node != null && failovers.isEmpty()) {
      ClusterStatus status = run.client().status();
      List<String> names = status.getNodesList().stream().map(NodeStatus::getName).toList();
      if (!names.contains(node)) {
        throw new CommandFailure("there is no node " + node + Spelling.hint(node, names));
      }
    }
    run.show(
        ListFailoversResponse.newBuilder().addAllFailovers(failovers).build(),
        page -> HistoryText.failovers(page, failovers));
  }

  private static ExpectedEffect.Progress fenced(Observation seen, String name) {
    if (seen.happened(EventKind.EVENT_KIND_NODE_FENCED, name)) {
      return CommonEffects.settled(seen, name + " is fenced.");
    }
    NodeStatus node = seen.node(name);
    if (node.getState() == NodeState.NODE_STATE_FENCE_FAILED) {
      throw new CommandFailure(
          "the fence of %s failed: %s; mend the device, or power it off and run gavel fence confirm %s"
              .formatted(name, node.getReason(), name));
    }
    return ExpectedEffect.Progress.waitingFor(name + " to be fenced");
  }
}

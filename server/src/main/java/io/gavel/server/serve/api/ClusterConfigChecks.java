package io.gavel.server.serve.api;

import io.gavel.internal.CheckConfigReply;
import io.gavel.internal.CheckConfigRequest;
import io.gavel.internal.Member;
import io.gavel.server.core.change.ConfigProposal;
import io.gavel.server.core.change.NodeAnswer;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.ReplicatedState;
import io.grpc.Status;
import java.time.Duration;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;

/** Asks nodes about a proposed configuration, all at once, this one included. */
final class ClusterConfigChecks {
  private static final Duration TIMEOUT = LocalConfigChecks.PATIENCE.plusSeconds(2);

  /** Every request is in memory until it is sent. Only the largest clusters come near this. */
  private static final long MAX_ASKED_BYTES = 64 << 20;

  private final String self;
  private final PeerClient peers;
  private final LocalConfigChecks local;

  ClusterConfigChecks(String self, PeerClient peers, LocalConfigChecks local) {
    this.self = self;
    this.peers = peers;
    this.local = local;
  }

  /** Ends within a bounded time, with an answer or a reason for each node that had a question. */
  CompletableFuture<Map<String, NodeAnswer>> ask(ConfigProposal proposal) {
    ReplicatedState state = proposal.before();
    Map<String, CompletableFuture<NodeAnswer>> asked = new TreeMap<>();
    long bytes = 0;
    for (Member member : state.members().values()) {
      String node = member.getName();
      CheckConfigRequest request = proposal.requestFor(node);
      if (request.getResourcesCount() + request.getFenceDevicesCount() == 0) {
        continue;
      }
      if (!node.equals(self) && !Members.up(member)) {
        // A drain is not why it cannot answer.
        Member undrained = member.toBuilder().clearDrained().build();
        asked.put(node, unasked("it is " + Members.unavailable(undrained).orElse("down")));
      } else if (bytes > MAX_ASKED_BYTES) {
        asked.put(node, unasked("the change is too large to send to every node"));
      } else {
        bytes += request.getSerializedSize();
        asked.put(node, ask(node, request));
      }
    }
    return CompletableFuture.allOf(asked.values().toArray(CompletableFuture<?>[]::new))
        .thenApply(
            done -> {
              Map<String, NodeAnswer> answers = new TreeMap<>();
              asked.forEach((node, answer) -> answers.put(node, answer.join()));
              return answers;
            });
  }

  private CompletableFuture<NodeAnswer> ask(String node, CheckConfigRequest request) {
    CompletableFuture<CheckConfigReply> reply =
        node.equals(self)
            ? CompletableFuture.completedFuture(request).thenCompose(local::answer)
            : peers.checkConfig(node, request, TIMEOUT);
    return reply
        .thenApply(answer -> new NodeAnswer(answer, "it did not finish its checks"))
        .exceptionally(
            failure ->
                NodeAnswer.none(
                    Status.fromThrowable(failure).getCode() == Status.Code.UNIMPLEMENTED
                        ? "it runs an older release"
                        : GrpcReplies.reason(failure)));
  }

  private static CompletableFuture<NodeAnswer> unasked(String why) {
    return CompletableFuture.completedFuture(NodeAnswer.none(why));
  }
}

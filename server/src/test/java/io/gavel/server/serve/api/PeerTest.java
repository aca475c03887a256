package io.gavel.server.serve.api;

import static io.grpc.Status.Code.FAILED_PRECONDITION;
import static io.grpc.Status.Code.PERMISSION_DENIED;
import static io.grpc.Status.Code.UNAVAILABLE;
import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.ByManager;
import io.gavel.internal.ByNode;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.DeviceRequest.Operation;
import io.gavel.internal.Entry;
import io.gavel.internal.Verdict;
import org.junit.jupiter.api.Test;

class PeerTest extends ApiTestCase {
  private static final DeviceRequest FENCE =
      DeviceRequest.newBuilder()
          .setOperation(Operation.OPERATION_FENCE)
          .setNode("n3")
          .setDevice("power3")
          .setIncarnation(1)
          .setAttempt(1)
          .build();

  @Test
  void aNodeProposesOnlyInItsOwnNameAndOnlyToTheManager() {
    assertThat(propose("n1", by("n2")).getRefusal()).isEmpty();
    assertRefused(PERMISSION_DENIED, "only its own", () -> propose("n1", by("n3")));
    assertRefused(
        PERMISSION_DENIED,
        "only its own",
        () -> propose("n1", Entry.newBuilder().setManager(ByManager.newBuilder().setNode("n2"))));
    assertRefused(UNAVAILABLE, "n3 is not the manager", () -> propose("n3", by("n2")));
    assertRefused(UNAVAILABLE, "no address known", () -> propose("n9", by("n2")));
  }

  @Test
  void aCallReachesANodeAsSoonAsItIsBack() throws Exception {
    propose("n1", by("n2"));
    cluster.node("n1").close();
    assertRefused(UNAVAILABLE, "the call to n1 failed: ", () -> propose("n1", by("n2")));
    try (TestApiNode back = new TestApiNode(cluster.node("n1").folder, log)) {
      assertThat(propose(back.node(), by("n2")).getRefusal()).isEmpty();
    }
  }

  @Test
  void aFenceRunsOnlyForTheManagerWhileThatAttemptIsCommittedAndOpen() {
    String closed = "is not under way";
    DeviceRequest.Builder register = FENCE.toBuilder().setOperation(Operation.OPERATION_REGISTER);
    assertRefused(FAILED_PRECONDITION, closed, () -> use("n1", FENCE));
    log.beginFence("n3");
    assertRefused(
        FAILED_PRECONDITION, closed, () -> use("n1", FENCE.toBuilder().setAttempt(2).build()));
    assertRefused(
        FAILED_PRECONDITION, closed, () -> use("n1", FENCE.toBuilder().setIncarnation(0).build()));
    assertRefused(
        FAILED_PRECONDITION,
        "not in the fence",
        () -> use("n1", FENCE.toBuilder().setDevice("power1").build()));
    assertRefused(FAILED_PRECONDITION, "not the manager", () -> use("n3", FENCE));
    assertRefused(
        PERMISSION_DENIED,
        "only on admission",
        () -> use("n1", register.clone().clearAttempt().build()));
    assertRefused(PERMISSION_DENIED, "only for its own port", () -> use("n1", register.build()));
    assertThat(use("n1", FENCE).getSucceeded()).isTrue();

    cluster.node("n2").loseQuorum();
    log.endFence("n3");
    assertRefused(UNAVAILABLE, "no quorum", () -> use("n1", FENCE));
    cluster.node("n2").regainQuorum();
    assertRefused(FAILED_PRECONDITION, closed, () -> use("n1", FENCE));
    assertThat(cluster.node("n2").deviceUses).containsExactly(FENCE);
  }

  private DeviceReply use(String from, DeviceRequest request) {
    return cluster.node(from).peers.useDevice("n2", request, PATIENCE).join();
  }

  private Verdict propose(String to, Entry.Builder entry) {
    return cluster.node("n2").peers.propose(to, entry.build()).join();
  }

  private static Entry.Builder by(String node) {
    return Entry.newBuilder().setNode(ByNode.newBuilder().setNode(node).setIncarnation(1));
  }
}

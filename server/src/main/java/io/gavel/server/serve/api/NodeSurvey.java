package io.gavel.server.serve.api;

import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.Member;
import io.gavel.server.core.doctor.Doctor;
import io.gavel.server.core.doctor.FenceTestPlan;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.serve.access.CertificateExpiry;
import io.gavel.site.Identity;
import io.gavel.v1.Alarm;
import io.gavel.v1.DiagnoseResponse;
import io.gavel.v1.FenceTest;
import io.gavel.v1.Finding;
import io.gavel.v1.TestFenceResponse;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.Function;
import java.util.function.Supplier;

/** Puts questions to the nodes, this one included, and gathers their answers. */
final class NodeSurvey {
  /** Fence devices share their threads with real fences, and a BMC has few sessions. */
  private static final int TESTS_AT_ONCE = 4;

  private final ClusterAccess cluster;
  private final PeerClient peers;
  private final Function<DeviceRequest, CompletableFuture<DeviceReply>> devices;
  private final Supplier<List<Finding>> inspect;
  private final Executor slow;

  NodeSurvey(
      ClusterAccess cluster,
      PeerClient peers,
      Function<DeviceRequest, CompletableFuture<DeviceReply>> devices,
      Supplier<List<Finding>> inspect,
      Executor slow) {
    this.cluster = cluster;
    this.peers = peers;
    this.devices = devices;
    this.inspect = inspect;
    this.slow = slow;
  }

  CompletableFuture<DiagnoseResponse> inspectSelf() {
    return CompletableFuture.supplyAsync(
        () -> DiagnoseResponse.newBuilder().addAllFindings(inspect.get()).build(), slow);
  }

  /** The weak spots, gravest first. */
  CompletableFuture<DiagnoseResponse> diagnose(ReplicatedState state, Identity asker) {
    List<CompletableFuture<List<Finding>>> inspections =
        state.members().values().stream()
            .filter(Members::up)
            .map(Member::getName)
            .map(this::inspect)
            .toList();
    Alarm expiry = CertificateExpiry.alarm(asker, Instant.now());
    boolean expiring = !expiry.getCleared() && asker.role() != Identity.Role.NODE;
    List<Finding> findings =
        new Doctor(state, cluster.raft()).findings(expiring ? List.of(expiry) : List.of());
    return all(inspections)
        .thenApply(
            answers -> {
              answers.forEach(findings::addAll);
              findings.sort(Comparator.comparing(Finding::getSeverity).reversed());
              return DiagnoseResponse.newBuilder().addAllFindings(findings).build();
            });
  }

  /** Tests the devices of one node, or with an empty name those of all. */
  CompletableFuture<TestFenceResponse> testFences(ReplicatedState state, String node) {
    List<CompletableFuture<FenceTest>> tests = new ArrayList<>();
    for (Member member :
        node.isEmpty() ? state.members().values() : List.of(StateQueries.member(state, node))) {
      for (FenceTestPlan test : FenceTestPlan.of(state, member)) {
        int earlier = tests.size() - TESTS_AT_ONCE;
        tests.add(earlier < 0 ? run(test) : tests.get(earlier).thenCompose(done -> run(test)));
      }
    }
    return all(tests).thenApply(done -> TestFenceResponse.newBuilder().addAllTests(done).build());
  }

  private CompletableFuture<List<Finding>> inspect(String node) {
    return (node.equals(cluster.node()) ? inspectSelf() : peers.inspect(node))
        .thenApply(DiagnoseResponse::getFindingsList)
        .exceptionally(failure -> List.of(Doctor.uninspected(node, GrpcReplies.reason(failure))));
  }

  private CompletableFuture<FenceTest> run(FenceTestPlan test) {
    if (test.runner().isEmpty()) {
      return CompletableFuture.completedFuture(test.untested("no node that reaches it is online"));
    }
    CompletableFuture<DeviceReply> reply =
        test.runner().equals(cluster.node())
            ? devices.apply(test.request())
            : peers.useDevice(test.runner(), test.request(), test.timeout());
    return reply
        .thenApply(answer -> test.judge(answer, cluster.state()))
        .exceptionally(
            failure -> test.untested(test.runner() + ": " + GrpcReplies.reason(failure)));
  }

  private static <T> CompletableFuture<List<T>> all(List<CompletableFuture<T>> futures) {
    return CompletableFuture.allOf(futures.toArray(CompletableFuture<?>[]::new))
        .thenApply(done -> futures.stream().map(CompletableFuture::join).toList());
  }
}

package io.gavel.server.core.state;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.Message;
import com.google.protobuf.TextFormat;
import io.gavel.internal.ByManager;
import io.gavel.internal.ByNode;
import io.gavel.internal.ByOperator;
import io.gavel.internal.Entry;
import io.gavel.internal.FoundCluster;
import io.gavel.internal.Header;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.server.core.placement.Planner;
import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.quorum.Votes;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.Event;
import java.util.List;

/** A state that a test changes record by record. Configurations and records are protobuf text. */
public final class TestState {
  public ReplicatedState state = ReplicatedState.EMPTY;
  private int requests;

  /** Founds a cluster of n1, n2 and n3, each with a BMC, with n1 as manager and all admitted. */
  public static TestState of(String resources) {
    return of(node("n1", "") + node("n2", "") + node("n3", ""), resources);
  }

  public static TestState of(String nodes, String rest) {
    return of(parse(ClusterConfig.newBuilder(), "name: 'test' " + nodes + rest).build());
  }

  public static TestState of(ClusterConfig config) {
    TestState ledger = new TestState();
    FoundCluster.Builder founding = FoundCluster.newBuilder().setConfig(config);
    config
        .getNodesList()
        .forEach(node -> founding.putReplicaIds(node.getName(), node.getName() + "~1"));
    ledger.apply(
        Entry.newBuilder()
            .setManager(ByManager.newBuilder().setNode(config.getNodes(0).getName()).setTerm(1))
            .addRecords(LogRecord.newBuilder().setFoundCluster(founding))
            .addRecords(record("take_office {}")),
        1);
    config.getNodesList().forEach(node -> ledger.admit(node.getName(), ""));
    return ledger;
  }

  public static String node(String name, String more) {
    return """
        nodes { name: '%1$s' address: '%1$s.invalid' fence { devices: 'bmc-%1$s' } %2$s }
        fence_devices { name: 'bmc-%1$s' ipmi { host: 'bmc-%1$s.invalid' password_file: 'p' } }
        """
        .formatted(name, more);
  }

  public static String resource(String name, String more) {
    return "resources { name: '%s' parts { process { command: 'serve' } } %s } "
        .formatted(name, more);
  }

  public static LogRecord record(String text) {
    return parse(LogRecord.newBuilder(), text).build();
  }

  /** Each of these returns the refusal, which is empty if the record was applied. */
  public String manager(String record) {
    return decide(List.of(record(record)));
  }

  public String decide(List<LogRecord> records) {
    Header header = state.header();
    return apply(
        Entry.newBuilder()
            .setManager(
                ByManager.newBuilder().setNode(header.getManager()).setTerm(header.getTerm()))
            .addAllRecords(records),
        header.getTerm());
  }

  public String byNode(String node, String record) {
    return byNode(node, member(node).getIncarnation(), record);
  }

  public String byNode(String node, long incarnation, String record) {
    return apply(
        Entry.newBuilder()
            .setNode(ByNode.newBuilder().setNode(node).setIncarnation(incarnation))
            .addRecords(record(record)),
        state.header().getTerm());
  }

  public String operator(String record) {
    return apply(operatorEntry(record), state.header().getTerm());
  }

  public Entry.Builder operatorEntry(String record) {
    return Entry.newBuilder()
        .setOperator(
            ByOperator.newBuilder().setActor("admin").setRequestId("request-" + ++requests))
        .addRecords(record(record));
  }

  public String apply(Entry.Builder entry, long term) {
    ReplicatedState.Applied applied = state.apply(entry.build(), term);
    state = applied.state();
    return applied.verdict().getRefusal();
  }

  public String admit(String node, String more) {
    return byNode(
        node,
        "admit_node { replica_id: '%s' format: 1 config_revision: %d probe_round: %d %s }"
            .formatted(
                member(node).getReplicaId(),
                state.header().getConfigRevision(),
                state.header().getProbeRound(),
                more));
  }

  public String report(String resource, String progress) {
    Resource held = resource(resource);
    return byNode(
        held.getOwner(),
        "report_resource { resource: '%s' token: %d progress: PROGRESS_%s detail: 'it broke' }"
            .formatted(resource, held.getToken(), progress));
  }

  public String beginFence(String node) {
    return manager(
        "begin_fence { node: '%s' incarnation: %d reason: 'silent' }"
            .formatted(node, member(node).getIncarnation()));
  }

  public String endFence(String node, boolean confirmed) {
    Member member = member(node);
    return manager(
        "end_fence { node: '%s' incarnation: %d attempt: %d confirmed: %s summary: 'off' steps { device: 'bmc' succeeded: %4$s } }"
            .formatted(node, member.getIncarnation(), member.getFence().getAttempt(), confirmed));
  }

  public TestState fence(String node) {
    assertThat(beginFence(node) + endFence(node, true)).isEmpty();
    return this;
  }

  /** Changes one resource's configuration, and has every node probe it. */
  public TestState put(String resource) {
    String put = resource.replaceFirst("resources", "put");
    assertThat(
            operator(
                "change_config { base_revision: %d %s }"
                    .formatted(state.header().getConfigRevision(), put)))
        .isEmpty();
    state.members().values().stream()
        .filter(Members::admitted)
        .forEach(
            member ->
                byNode(
                    member.getName(),
                    "report_node { ready: true probed_revision: %d }"
                        .formatted(state.header().getConfigRevision())));
    return this;
  }

  /**
   * Commits plans, and reports for the owners as if every start and stop worked, until nothing is
   * left.
   */
  public TestState settle() {
    for (int round = 0; round < 50; round++) {
      long revision = state.events().revision();
      assertThat(decide(Planner.plan(state).records())).isEmpty();
      state
          .resources()
          .forEach(
              (name, resource) -> {
                if (!resource.getOwner().isEmpty()
                    && (resource.getRecalled()
                        || resource.getProgress() == Progress.PROGRESS_STARTING)) {
                  report(name, resource.getRecalled() ? "RELEASED" : "RUNNING");
                }
              });
      if (revision == state.events().revision()) {
        return this;
      }
    }
    throw new AssertionError("placement does not come to rest: " + state.events().latest(10));
  }

  public Member member(String name) {
    return state.members().get(name);
  }

  public Resource resource(String name) {
    return state.resources().get(name);
  }

  public String owner(String resource) {
    return resource(resource).getOwner();
  }

  /** The texts of the events after a revision. */
  public List<String> since(long revision) {
    return state.events().after(revision, EventLog.LIMIT).stream().map(Event::getText).toList();
  }

  public long revision() {
    return state.events().revision();
  }

  /** The Raft peers that the manager would settle on. */
  public PeerSet peers() {
    List<Peer> replicas =
        state.members().values().stream()
            .map(
                member ->
                    new Peer(member.getReplicaId(), "", !state.index().worker(member.getName())))
            .toList();
    return Votes.managedBy(new PeerSet(replicas), state.header().getManager());
  }

  private static <B extends Message.Builder> B parse(B builder, String text) {
    try {
      TextFormat.merge(text, builder);
      return builder;
    } catch (TextFormat.ParseException e) {
      throw new IllegalArgumentException(text, e);
    }
  }
}

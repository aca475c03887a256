package io.gavel.server.serve.api;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.Entry;
import io.gavel.internal.FoundCluster;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Progress;
import io.gavel.internal.Verdict;
import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.state.ReplicatedState;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Consumer;

/** A log that commits at once, and the decisions that a manager would put in it. */
final class TestLog {
  final List<Consumer<ReplicatedState>> listeners = new CopyOnWriteArrayList<>();
  final List<Entry> entries = new CopyOnWriteArrayList<>();
  private volatile ReplicatedState state = ReplicatedState.EMPTY;

  TestLog(FoundCluster founding) {
    decide(record -> record.setFoundCluster(founding));
    decide(LogRecord.Builder::getTakeOfficeBuilder);
    state.members().keySet().forEach(node -> admit(node, "1.0"));
    state.resources().keySet().forEach(resource -> grant(resource, "n2"));
  }

  ReplicatedState state() {
    return state;
  }

  long revision() {
    return state.events().revision();
  }

  PeerSet peers() {
    return new PeerSet(
        state.members().values().stream()
            .map(member -> new Peer(member.getReplicaId(), member.getName(), true))
            .toList());
  }

  synchronized Verdict append(Entry entry) {
    ReplicatedState.Applied applied = state.apply(entry, 1);
    state = applied.state();
    entries.add(entry);
    listeners.forEach(listener -> listener.accept(state));
    return applied.verdict();
  }

  void decide(Consumer<LogRecord.Builder> record) {
    Entry.Builder entry = Entry.newBuilder();
    entry.getManagerBuilder().setNode("n1").setTerm(1);
    accept(entry, record);
  }

  void say(String node, Consumer<LogRecord.Builder> record) {
    Entry.Builder entry = Entry.newBuilder();
    entry.getNodeBuilder().setNode(node).setIncarnation(member(node).getIncarnation());
    accept(entry, record);
  }

  void command(Consumer<LogRecord.Builder> record) {
    Entry.Builder entry = Entry.newBuilder();
    entry.getOperatorBuilder().setActor("test");
    accept(entry, record);
  }

  void admit(String node, String version) {
    say(
        node,
        record ->
            record
                .getAdmitNodeBuilder()
                .setReplicaId(member(node).getReplicaId())
                .setConfigRevision(Integer.MAX_VALUE)
                .setVersion(version)
                .setFormat(1));
  }

  /** Admits the node again, with this release's format and all that it owns. */
  void upgrade(String node) {
    say(
        node,
        record ->
            record.setAdmitNode(
                member(node).getAdmission().toBuilder()
                    .setFormat(ReplicatedState.FORMAT)
                    .addAllActive(
                        state.resources().keySet().stream()
                            .filter(name -> state.resources().get(name).getOwner().equals(node))
                            .toList())));
  }

  void grant(String resource, String node) {
    decide(record -> record.getGrantResourceBuilder().setResource(resource).setNode(node));
    report(resource, Progress.PROGRESS_RUNNING);
  }

  void report(String resource, Progress progress) {
    say(
        state.resources().get(resource).getOwner(),
        record ->
            record
                .getReportResourceBuilder()
                .setResource(resource)
                .setToken(token(resource))
                .setProgress(progress));
  }

  long token(String resource) {
    return state.resources().get(resource).getToken();
  }

  void beginFence(String node) {
    decide(
        record ->
            record
                .getBeginFenceBuilder()
                .setNode(node)
                .setIncarnation(member(node).getIncarnation()));
  }

  void endFence(String node) {
    Member member = member(node);
    decide(
        record ->
            record
                .getEndFenceBuilder()
                .setNode(node)
                .setIncarnation(member.getIncarnation())
                .setAttempt(member.getFence().getAttempt())
                .setConfirmed(true));
  }

  void fence(String node) {
    beginFence(node);
    endFence(node);
  }

  /** Adds that many events of some 500 bytes each. */
  void chatter(int events) {
    for (int i = 0; i < events; i++) {
      decide(record -> record.getNoteVotesBuilder().setSummary("votes".repeat(100)));
    }
  }

  Member member(String node) {
    return state.members().get(node);
  }

  private void accept(Entry.Builder entry, Consumer<LogRecord.Builder> record) {
    record.accept(entry.setFormat(1).addRecordsBuilder());
    assertThat(append(entry.build()).getRefusal()).isEmpty();
  }
}

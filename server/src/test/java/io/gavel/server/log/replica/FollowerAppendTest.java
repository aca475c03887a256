package io.gavel.server.log.replica;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.internal.RaftCall;
import io.gavel.server.core.quorum.Peer;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.log.store.PeerStorage;
import io.gavel.server.log.transport.PeerContext;
import io.gavel.server.log.transport.RaftCalls;
import io.gavel.server.log.transport.RaftTimings;
import io.gavel.server.log.transport.RatisTransport;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CopyOnWriteArrayList;
import jdk.jfr.Recording;
import jdk.jfr.consumer.RecordingFile;
import org.apache.ratis.proto.RaftProtos.AppendEntriesReplyProto;
import org.apache.ratis.proto.RaftProtos.AppendEntriesReplyProto.AppendResult;
import org.apache.ratis.proto.RaftProtos.AppendEntriesRequestProto;
import org.apache.ratis.proto.RaftProtos.LogEntryProto;
import org.apache.ratis.proto.RaftProtos.MetadataProto;
import org.apache.ratis.proto.RaftProtos.RaftConfigurationProto;
import org.apache.ratis.proto.RaftProtos.RaftGroupIdProto;
import org.apache.ratis.proto.RaftProtos.RaftRpcRequestProto;
import org.apache.ratis.proto.RaftProtos.RequestVoteReplyProto;
import org.apache.ratis.proto.RaftProtos.RequestVoteRequestProto;
import org.apache.ratis.protocol.RaftGroupId;
import org.apache.ratis.protocol.RaftPeerId;
import org.apache.ratis.server.protocol.TermIndex;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * One follower with no network. The test plays its leaders and candidates, and no election ever
 * falls due.
 */
class FollowerAppendTest {
  private static final Peer SELF = new Peer("n1~a", "n1:1", true);
  private static final Peer LEADER = new Peer("n2~b", "n2:1", true);
  private static final PeerSet OLD = LoopbackGroup.peers(SELF, LEADER, vote("n1"));
  private static final PeerSet NEW = LoopbackGroup.peers(SELF, LEADER, vote("n2"));
  private static final LogEntryProto FIRST = configuration(1, 0, OLD);

  private final RaftGroupId group = RaftGroupId.randomId();
  private final RaftTimings timings = new RaftTimings(Duration.ofMinutes(10));
  private final RaftCalls calls =
      new RaftCalls("n1", null, null, caller -> Optional.of("alone"), timings);
  private final List<Throwable> faults = new CopyOnWriteArrayList<>();
  private LocalPeer follower;
  @TempDir Path dir;

  @BeforeEach
  void open() throws Exception {
    new PeerStorage("n1", dir, group).format(0);
    start();
    append(1, FIRST);
  }

  private void start() throws IOException {
    PeerContext context =
        new PeerContext("n1", group, timings, timings::pace, calls, () -> {}, faults::add);
    PeerStorage storage = new PeerStorage("n1", dir, group);

    AppliedState state = new AppliedState(2048, applied -> {});
    follower = new LocalPeer(context, SELF.id(), storage, RatisPeers.toRatis(OLD, true), state);
  }

  @AfterEach
  void close() throws IOException {
    follower.close();
    calls.close();
    assertThat(faults).isEmpty();
  }

  @Test
  void aConfigurationThatReplacesConflictingEntriesIsInForce() throws Exception {
    append(1, plain(1, 1), plain(1, 2));

    append(2, configuration(2, 1, OLD), configuration(2, 2, NEW));

    assertThat(follower.view().peers()).isEqualTo(NEW);
  }

  @Test
  void aConfigurationEndsWithItsEntry() throws Exception {
    append(1, configuration(1, 1, NEW));

    append(2, plain(2, 1));

    assertThat(follower.view().peers()).isEqualTo(OLD);
  }

  @Test
  void aLateRepeatOfAShorterAppendLeavesTheConfigurationInForce() throws Exception {
    append(1, plain(1, 1), configuration(1, 2, NEW));

    append(1, plain(1, 1));

    assertThat(follower.view().peers()).isEqualTo(NEW);
  }

  @Test
  void theNamesOfANewTermAndItsSegmentAreFlushedOnceBeforeAnEntryIsAcknowledged() throws Exception {
    Path flushes = dir.resolve("flushes.jfr");
    try (Recording recording = new Recording()) {
      recording.enable("jdk.FileForce").withoutThreshold();
      recording.start();
      append(2, plain(2, 1));
      append(2, plain(2, 1), plain(2, 2));
      recording.dump(flushes);
    }

    assertThat(RecordingFile.readAllEvents(flushes))
        .extracting(flush -> flush.getString("path"))
        .containsOnlyOnce(dir.resolve(group.getUuid() + "/current").toString());
  }

  @Test
  void aCandidateThatItDoesNotKnowNeedsALaterLogAndTheOnlyVoteOfACurrentTerm() throws Exception {
    append(1, plain(1, 1));
    TermIndex later = TermIndex.valueOf(1, 2);

    assertThat(asks("n3~c", 1, later, true)).as("while it hears a leader").isFalse();
    assertThat(asks("n3~c", 2, TermIndex.valueOf(1, 1), false)).as("with an equal log").isFalse();
    assertThat(asks("n3~c", 2, TermIndex.valueOf(1, 0), false)).as("with a shorter log").isFalse();
    assertThat(follower.view().term()).isEqualTo(1);

    assertThat(asks("n3~c", 3, later, false)).isTrue();
    assertThat(asks("n4~d", 2, later, false)).as("in an earlier term").isFalse();
    follower.close();
    start();
    assertThat(asks("n4~d", 3, later, false)).as("after another stranger").isFalse();
    assertThat(asks(LEADER.id(), 3, later, false)).as("a known peer after a stranger").isFalse();
    assertThat(asks("n3~c", 3, later, false)).as("the same request again").isTrue();
  }

  /** Whether the candidate gets the vote. */
  private boolean asks(String candidate, long term, TermIndex last, boolean preVote)
      throws Exception {
    RequestVoteRequestProto request =
        RequestVoteRequestProto.newBuilder()
            .setServerRequest(from(candidate))
            .setCandidateTerm(term)
            .setCandidateLastEntry(last.toProto())
            .setPreVote(preVote)
            .build();
    RaftCall.Builder call = RaftCall.newBuilder().setRequestVote(RatisTransport.bytes(request));
    byte[] answer =
        calls.send(SELF.id(), "", call, Duration.ofMinutes(1)).get().getAnswer().toByteArray();
    return RequestVoteReplyProto.parseFrom(answer).getServerReply().getSuccess();
  }

  private RaftRpcRequestProto.Builder from(String peer) {
    return RaftRpcRequestProto.newBuilder()
        .setRequestorId(RaftPeerId.valueOf(peer).toByteString())
        .setRaftGroupId(RaftGroupIdProto.newBuilder().setId(group.toByteString()));
  }

  /** Sends the first entry, or those that follow it. Nothing is ever committed. */
  private void append(long term, LogEntryProto... entries) throws Exception {
    AppendEntriesRequestProto.Builder request =
        AppendEntriesRequestProto.newBuilder()
            .setServerRequest(from(LEADER.id()))
            .setLeaderTerm(term)
            .setLeaderCommit(-1)
            .addAllEntries(List.of(entries));
    if (entries[0].getIndex() > 0) {
      request.setPreviousLog(TermIndex.valueOf(FIRST).toProto());
    }
    RaftCall.Builder call =
        RaftCall.newBuilder().setAppendEntries(RatisTransport.bytes(request.build()));
    byte[] answer =
        calls.send(SELF.id(), "", call, Duration.ofMinutes(1)).get().getAnswer().toByteArray();
    assertThat(AppendEntriesReplyProto.parseFrom(answer).getResult())
        .isEqualTo(AppendResult.SUCCESS);
  }

  private static LogEntryProto plain(long term, long index) {
    return entry(term, index).setMetadataEntry(MetadataProto.getDefaultInstance()).build();
  }

  private static LogEntryProto configuration(long term, long index, PeerSet peers) {
    RaftConfigurationProto.Builder voters = RaftConfigurationProto.newBuilder();
    RatisPeers.toRatis(peers, true).forEach(peer -> voters.addPeers(peer.getRaftPeerProto()));
    return entry(term, index).setConfigurationEntry(voters).build();
  }

  private static LogEntryProto.Builder entry(long term, long index) {
    return LogEntryProto.newBuilder().setTerm(term).setIndex(index);
  }

  private static Peer vote(String context) {
    return Peer.castingVote(context, "v", context + ":2");
  }
}

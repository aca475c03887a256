package io.gavel.server.log.workaround;

import static io.gavel.server.log.workaround.RatisWorkarounds.field;
import static io.gavel.server.log.workaround.RatisWorkarounds.method;
import static io.gavel.server.log.workaround.RatisWorkarounds.type;

import io.gavel.server.core.quorum.Votes;
import java.io.IOException;
import java.lang.reflect.Constructor;
import java.lang.reflect.Field;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.util.concurrent.atomic.AtomicBoolean;
import org.apache.ratis.proto.RaftProtos.LogEntryProto;
import org.apache.ratis.proto.RaftProtos.RaftConfigurationProto;
import org.apache.ratis.proto.RaftProtos.RaftPeerProto;
import org.apache.ratis.proto.RaftProtos.RaftPeerRole;
import org.apache.ratis.proto.RaftProtos.RequestVoteReplyProto;
import org.apache.ratis.proto.RaftProtos.RequestVoteRequestProto;
import org.apache.ratis.proto.RaftProtos.TermIndexProto;
import org.apache.ratis.protocol.RaftPeerId;
import org.apache.ratis.server.RaftConfiguration;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.protocol.TermIndex;
import org.apache.ratis.server.raftlog.LogProtoUtils;
import org.apache.ratis.util.LifeCycle;

/**
 * Gives the vote that Ratis 3.3.0 refuses only because the voter's configuration lacks the
 * candidate. Ratis's own checks of the term, an earlier vote and a live leader still decide.
 */
public final class UnknownCandidates {
  private static final Class<?> PHASE;
  private static final Constructor<?> NEW_CONTEXT;
  private static final Field CONTEXTS_CONFIGURATION;
  private static final Method RECOGNIZE = method("VoteContext", "recognizeCandidate", long.class);
  private static final Method GET_STATE = method("RaftServerImpl", "getState");
  private static final Method LAST_ENTRY = method("ServerState", "getLastEntry");
  private static final Method GRANT = method("ServerState", "grantVote", RaftPeerId.class);
  private static final Method PERSIST = method("ServerState", "persistMetadata");
  private static final Method FOLLOW =
      method(
          "RaftServerImpl",
          "changeToFollower",
          long.class,
          boolean.class,
          boolean.class,
          Object.class,
          AtomicBoolean.class);

  static {
    try {
      PHASE = type("LeaderElection$Phase");
      NEW_CONTEXT =
          type("VoteContext")
              .getDeclaredConstructor(type("RaftServerImpl"), PHASE, RaftPeerId.class);
      NEW_CONTEXT.setAccessible(true);
      CONTEXTS_CONFIGURATION = field("VoteContext", "conf", type("RaftConfigurationImpl"));
    } catch (ReflectiveOperationException e) {
      throw new LinkageError("this release of Ratis has another VoteContext", e);
    }
  }

  private UnknownCandidates() {}

  /** The reply to send, given the one that Ratis has made to that request. */
  public static RequestVoteReplyProto reconsider(
      RaftServer.Division voter, RequestVoteRequestProto request, RequestVoteReplyProto reply)
      throws IOException {
    if (reply.getServerReply().getSuccess()) {
      return reply;
    }
    RaftPeerId candidate = RaftPeerId.valueOf(request.getServerRequest().getRequestorId());
    synchronized (voter) {
      try {
        if (!deserves(voter, candidate, request)) {
          return reply;
        }
        if (!request.getPreVote()) {
          // Its future only tells when the threads of the old role have ended.
          FOLLOW.invoke(
              voter, request.getCandidateTerm(), true, false, candidate, new AtomicBoolean());
          GRANT.invoke(GET_STATE.invoke(voter), candidate);
          PERSIST.invoke(GET_STATE.invoke(voter));
        }
      } catch (InvocationTargetException e) {
        throw new IOException("could not vote for " + candidate, e.getCause());
      } catch (ReflectiveOperationException e) {
        throw new IllegalStateException(e);
      }
      return reply.toBuilder()
          .setServerReply(reply.getServerReply().toBuilder().setSuccess(true))
          .setTerm(voter.getInfo().getCurrentTerm())
          .setShouldShutdown(false)
          .build();
    }
  }

  private static boolean deserves(
      RaftServer.Division voter, RaftPeerId candidate, RequestVoteRequestProto request)
      throws ReflectiveOperationException {
    TermIndex own = (TermIndex) LAST_ENTRY.invoke(GET_STATE.invoke(voter));
    TermIndexProto its = request.getCandidateLastEntry();
    if (own == null
        || voter.getInfo().getLifeCycleState() != LifeCycle.State.RUNNING
        || voter.getInfo().isListener()
        || voter.getRaftConf().getCurrentPeers().stream()
            .anyMatch(peer -> peer.getId().equals(candidate))
        || !Votes.mayElectUnknown(its.getTerm(), its.getIndex(), own.getTerm(), own.getIndex())) {
      return false;
    }
    Object context = NEW_CONTEXT.newInstance(voter, phase(request), candidate);
    CONTEXTS_CONFIGURATION.set(context, configurationOf(candidate));
    return RECOGNIZE.invoke(context, request.getCandidateTerm()) != null;
  }

  private static Object phase(RequestVoteRequestProto request) throws ReflectiveOperationException {
    Field constant = PHASE.getDeclaredField(request.getPreVote() ? "PRE_VOTE" : "ELECTION");
    constant.setAccessible(true);
    return constant.get(null);
  }

  private static RaftConfiguration configurationOf(RaftPeerId candidate) {
    RaftPeerProto.Builder peer =
        RaftPeerProto.newBuilder()
            .setId(candidate.toByteString())
            .setStartupRole(RaftPeerRole.FOLLOWER);
    return LogProtoUtils.toRaftConfiguration(
        LogEntryProto.newBuilder()
            .setConfigurationEntry(RaftConfigurationProto.newBuilder().addPeers(peer))
            .build());
  }
}

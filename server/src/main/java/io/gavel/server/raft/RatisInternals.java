package io.gavel.server.raft;

import java.lang.reflect.Method;
import org.apache.ratis.proto.RaftProtos.RaftPeerRole;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.leader.FollowerInfo;
import org.apache.ratis.util.LifeCycle;

/** Two steps that Ratis 3.3.0 leaves out and offers no public way to take. */
final class RatisInternals {
  private static final Method CATCH_UP = find("FollowerInfoImpl", "catchUp");
  private static final Method START_AS_PEER =
      find("RaftServerImpl", "startAsPeer", RaftPeerRole.class);

  private RatisInternals() {}

  /**
   * Ends a follower's time as a newcomer. Ratis does so only for voters: a new listener would stay
   * one, hold up the next change while it is down, and get no entries once that change has failed.
   */
  static void catchUp(FollowerInfo follower) {
    invoke(CATCH_UP, follower);
  }

  /**
   * Lets a peer vote. One that is new, or that started on one side only of a joint configuration,
   * refuses to until a leader has called, although no leader may be possible without its vote.
   */
  static void wake(RaftServer.Division division) {
    synchronized (division) {
      if (division.getInfo().getLifeCycleState() == LifeCycle.State.STARTING) {
        invoke(START_AS_PEER, division, RaftPeerRole.FOLLOWER);
      }
    }
  }

  private static Method find(String type, String name, Class<?>... parameters) {
    try {
      Method method =
          Class.forName("org.apache.ratis.server.impl." + type).getDeclaredMethod(name, parameters);
      method.setAccessible(true);
      return method;
    } catch (ReflectiveOperationException e) {
      throw new LinkageError("this release of Ratis has no " + type + "." + name, e);
    }
  }

  private static void invoke(Method method, Object target, Object... arguments) {
    try {
      method.invoke(target, arguments);
    } catch (ReflectiveOperationException e) {
      throw new IllegalStateException(method.getName() + " failed", e);
    }
  }
}

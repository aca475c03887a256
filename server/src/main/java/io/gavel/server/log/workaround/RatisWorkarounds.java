package io.gavel.server.log.workaround;

import java.io.IOException;
import java.lang.reflect.Field;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import org.apache.ratis.proto.RaftProtos.LogEntryProto;
import org.apache.ratis.proto.RaftProtos.LogEntryProto.LogEntryBodyCase;
import org.apache.ratis.proto.RaftProtos.RaftPeerRole;
import org.apache.ratis.server.RaftConfiguration;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.leader.FollowerInfo;
import org.apache.ratis.server.leader.LeaderState;
import org.apache.ratis.server.raftlog.LogEntryHeader;
import org.apache.ratis.server.raftlog.LogProtoUtils;
import org.apache.ratis.server.raftlog.RaftLog;
import org.apache.ratis.util.LifeCycle;
import org.apache.ratis.util.MemoizedSupplier;

/**
 * Four steps that Ratis 3.3.0 leaves out and offers no public way to take. Each has a test that
 * shows whether another release still needs it, and beside that a description of the fault. {@link
 * RatisRelease} loads this class before the daemon starts.
 */
public final class RatisWorkarounds {
  private static final Method CATCH_UP = method("FollowerInfoImpl", "catchUp");
  private static final Method START_AS_PEER =
      method("RaftServerImpl", "startAsPeer", RaftPeerRole.class);
  private static final Method GET_STATE = method("RaftServerImpl", "getState");
  private static final Method FORGET_CONFIGURATIONS = method("ServerState", "truncate", long.class);
  private static final Method SET_CONFIGURATION =
      method("ServerState", "setRaftConf", RaftConfiguration.class);
  private static final Field FIRST_ENTRY =
      field("LeaderStateImpl", "startupLogEntry", MemoizedSupplier.class);
  private static final Field LEADERS_LOG = field("LeaderStateImpl", "raftLog", RaftLog.class);

  private RatisWorkarounds() {}

  /**
   * Ends a follower's time as a newcomer. Ratis does so only for voters: a new listener would stay
   * one, hold up the next change while it is down, and get no entries once that change has failed.
   */
  public static void catchUp(FollowerInfo follower) {
    try {
      CATCH_UP.invoke(follower);
    } catch (ReflectiveOperationException e) {
      throw new IllegalStateException(e);
    }
  }

  /**
   * Lets a peer vote. One that is new, or that started on one side only of a joint configuration,
   * refuses to until a leader has called, although no leader may be possible without its vote.
   */
  public static void wake(RaftServer.Division division) {
    synchronized (division) {
      try {
        if (division.getInfo().getLifeCycleState() == LifeCycle.State.STARTING) {
          START_AS_PEER.invoke(division, RaftPeerRole.FOLLOWER);
        }
      } catch (ReflectiveOperationException e) {
        throw new IllegalStateException(e);
      }
    }
  }

  /**
   * Makes a leader that is being set up in mid-change begin its term with the joint configuration.
   * Ratis would begin with the new side alone, before the joint one is committed. When the casting
   * vote moves, each half of a split could then have a majority: one of the old, one of the new.
   */
  public static void stayJoint(RaftServer.Division division, LeaderState leader) {
    RaftConfiguration joint = division.getRaftConf();
    try {
      MemoizedSupplier<?> firstEntry = (MemoizedSupplier<?>) FIRST_ENTRY.get(leader);
      if (firstEntry.isInitialized() || joint.getPreviousPeers().isEmpty()) {
        return;
      }
      RaftLog log = division.getRaftLog();
      long term = division.getInfo().getCurrentTerm();
      long index = log.getNextIndex();
      RaftConfiguration again =
          LogProtoUtils.toRaftConfiguration(LogProtoUtils.toLogEntryProto(joint, term, index));
      InvocationHandler substitute =
          (proxy, method, arguments) ->
              method.getName().equals("append")
                  ? log.append(term, again)
                  : method.invoke(log, arguments);
      LEADERS_LOG.set(
          leader,
          Proxy.newProxyInstance(
              RaftLog.class.getClassLoader(), new Class<?>[] {RaftLog.class}, substitute));
      var unused = firstEntry.get();
      LEADERS_LOG.set(leader, log);
      Object state = GET_STATE.invoke(division);
      FORGET_CONFIGURATIONS.invoke(state, index);
      SET_CONFIGURATION.invoke(state, again);
    } catch (ReflectiveOperationException e) {
      throw new IllegalStateException(e);
    }
  }

  /**
   * Puts in force the configurations that the log holds from an index on, after an append that
   * began there. Ratis forgets those of the append itself when it drops conflicting entries, and
   * those beyond its end when it is a late repeat. The peer would go on counting votes that have
   * moved, and could be elected by them beside the real leader.
   */
  public static void followLog(RaftServer.Division division, long index) throws IOException {
    synchronized (division) {
      RaftLog log = division.getRaftLog();
      long known = Math.max(division.getRaftConf().getLogEntryIndex(), log.getSnapshotIndex());
      long from = Math.max(index, known + 1);
      for (LogEntryHeader header : log.getEntries(from, Long.MAX_VALUE)) {
        if (header.getLogEntryBodyCase() == LogEntryBodyCase.CONFIGURATIONENTRY) {
          LogEntryProto entry = log.get(header.getIndex());
          try {
            SET_CONFIGURATION.invoke(
                GET_STATE.invoke(division), LogProtoUtils.toRaftConfiguration(entry));
          } catch (ReflectiveOperationException e) {
            throw new IllegalStateException(e);
          }
        }
      }
    }
  }

  static Method method(String type, String name, Class<?>... parameters) {
    try {
      Method method = type(type).getDeclaredMethod(name, parameters);
      method.setAccessible(true);
      return method;
    } catch (ReflectiveOperationException e) {
      throw new LinkageError("this release of Ratis has no " + type + "." + name, e);
    }
  }

  static Field field(String type, String name, Class<?> holds) {
    try {
      Field field = type(type).getDeclaredField(name);
      if (field.getType() != holds) {
        throw new NoSuchFieldException("it holds a " + field.getType().getName());
      }
      field.setAccessible(true);
      return field;
    } catch (ReflectiveOperationException e) {
      throw new LinkageError("this release of Ratis has no " + type + "." + name, e);
    }
  }

  static Class<?> type(String name) throws ClassNotFoundException {
    return Class.forName("org.apache.ratis.server.impl." + name);
  }
}

package io.gavel.server.centre;

import io.gavel.server.agent.Agent;
import io.gavel.server.cluster.LocalView;
import io.gavel.server.manager.LoneStart;
import io.gavel.server.manager.Manager;
import io.gavel.server.protocol.Action;
import io.gavel.server.protocol.Heartbeat;
import io.gavel.server.protocol.Input;
import io.gavel.server.protocol.Moment;
import io.gavel.server.protocol.Self;
import io.gavel.server.protocol.Turn;
import io.gavel.server.quorum.RaftView;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Every decision that a node takes: inputs and the time in, actions out. It has no thread, clock or
 * socket, and one thread at a time may call it.
 */
public final class Centre {
  private final Turn turn;
  private final Agent agent;
  private final Answerer answerer;
  private final Generations generations;
  private final LoneStart loneStart;
  private @Nullable Manager manager;
  private Moment agentAt = Moment.LONG_AGO;
  private Moment managerAt = Moment.NEVER;

  /** There has been a manager in office since this node last lacked quorum. */
  private boolean warm;

  public Centre(Self self) {
    turn = new Turn(self);
    agent = new Agent(turn);
    answerer = new Answerer(turn, agent);
    generations = new Generations(turn);
    loneStart = new LoneStart(turn);
  }

  /**
   * Takes what has happened since the last step.
   *
   * @param wallMillis labels events, and decides nothing
   */
  public List<Action> step(Moment now, long wallMillis, List<Input> inputs) {
    turn.begin(now, wallMillis);
    boolean news = false;
    boolean aboutParts = false;
    for (Input input : inputs) {
      if (input instanceof Input.Heard heard) {
        hear(heard.path(), heard.heartbeat());
      } else {
        take(input);
        // The manager learns of parts through the log, and planning is not free.
        boolean part = input instanceof Input.PartDone || input instanceof Input.PartExited;
        aboutParts |= part;
        news |= !part;
      }
    }
    if (news || aboutParts || !now.isBefore(agentAt)) {
      long incarnation = agent.incarnation();
      turn.takeWake();
      agent.step();
      agentAt = turn.takeWake();
      news |= incarnation != agent.incarnation();
      warm &= !agent.quorumLost();
    }
    managerAt = manage(news);
    return turn.end();
  }

  /** When {@link #step} must be called even if nothing has happened. */
  public Moment wakeAt() {
    return agentAt.earlier(managerAt);
  }

  public LocalView view() {
    boolean serving = agent.incarnation() != 0 && turn.raft().quorate() && !agent.departing();
    Set<String> heard = manager != null && turn.raft().leading() ? manager.heard() : Set.of();
    return new LocalView(
        agent.incarnation(), serving, true, agent.running(), heard, agent.alarms());
  }

  private void hear(String path, Heartbeat heartbeat) {
    if (!generations.admits(path, heartbeat)) {
      return;
    }
    if (!heartbeat.answer()) {
      warm |= answerer.pinged(path, heartbeat) && turn.raft().quorate();
    } else if (manager != null) {
      manager.answered(path, heartbeat);
    }
  }

  private void take(Input input) {
    if (input instanceof Input.Applied applied) {
      turn.applied(applied.state());
    } else if (input instanceof Input.RaftChanged changed) {
      turn.raftChanged(changed.view());
      loneStart.raftChanged();
    } else if (input instanceof Input.ConfirmedDown confirmed) {
      loneStart.confirmedDown(confirmed.node());
    } else if (input instanceof Input.Reply reply) {
      turn.replied(reply);
    } else if (input instanceof Input.PartExited exited) {
      agent.exited(exited.resource());
    } else if (input instanceof Input.AlarmChanged changed) {
      agent.alarmChanged(changed.alarm());
    } else if (input instanceof Input.Stop stop) {
      agent.stop(stop.restart());
    } else if (input instanceof Input.StorageFailed failed) {
      agent.storageFailed(failed.reason());
    }
  }

  private Moment manage(boolean news) {
    RaftView raft = turn.raft();
    if (manager != null && (!raft.leading() || raft.term() != manager.term())) {
      manager.suspend();
      manager = raft.term() == manager.term() ? manager : null;
    }
    if (!raft.leading()) {
      return Moment.NEVER;
    }
    if (manager == null) {
      manager = new Manager(turn, !warm, answerer.predecessor(), loneStart);
    }
    warm |= manager.inOffice();
    return manager.step(agent.incarnation(), news);
  }
}

package io.gavel.server.core;

import io.gavel.server.core.manager.HungLeader;
import io.gavel.server.core.manager.LoneStartCheck;
import io.gavel.server.core.manager.Manager;
import io.gavel.server.core.node.NodeController;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.DiskNews;
import io.gavel.server.core.protocol.Heartbeat;
import io.gavel.server.core.protocol.Input;
import io.gavel.server.core.protocol.LocalView;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.protocol.ThisDaemon;
import io.gavel.server.core.quorum.RaftView;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Every decision that a node takes: inputs and the time in, actions out. It has no thread, clock or
 * socket, and one thread at a time may call it.
 */
public final class Decider {
  private final StepContext context;
  private final NodeController controller;
  private final PingResponder responder;
  private final GenerationFilter generations;
  private final LoneStartCheck loneStart;
  private final HungLeader hungLeader;
  private @Nullable Manager manager;
  private Moment controllerAt = Moment.LONG_AGO;
  private Moment managerAt = Moment.NEVER;

  /** There has been a manager in office since this node last lacked quorum. */
  private boolean warm;

  public Decider(ThisDaemon self) {
    context = new StepContext(self);
    controller = new NodeController(context);
    responder = new PingResponder(context, controller);
    generations = new GenerationFilter(context);
    hungLeader = new HungLeader(context);
    loneStart = new LoneStartCheck(context, controller::seenRunning);
  }

  /**
   * Takes what has happened since the last step.
   *
   * @param wallMillis labels events, and decides nothing
   */
  public List<Action> step(Moment now, long wallMillis, List<Input> inputs) {
    context.begin(now, wallMillis);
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
    if (news || aboutParts || !now.isBefore(controllerAt)) {
      long incarnation = controller.incarnation();
      context.takeWake();
      controller.step(() -> manager == null ? Set.of() : manager.arriving());
      controllerAt = context.takeWake();
      news |= incarnation != controller.incarnation();
      warm &= !controller.quorumLost();
    }
    managerAt = manage(news);
    if (manager != null && context.raft().leading()) {
      managerSays(context.node(), manager.diskNews());
    }
    managerAt = managerAt.earlier(hungLeader.step(manager));
    return context.end();
  }

  /** When {@link #step} must be called even if nothing has happened. */
  public Moment wakeAt() {
    return controllerAt.earlier(managerAt);
  }

  public LocalView view() {
    boolean serving =
        controller.incarnation() != 0 && controller.inTouch() && !controller.departing();
    Set<String> heard = manager != null && context.raft().leading() ? manager.heard() : Set.of();
    return new LocalView(
        controller.incarnation(),
        serving,
        !context.diskHung(),
        controller.running(),
        heard,
        controller.alarms());
  }

  private void hear(String path, Heartbeat heartbeat) {
    if (!generations.admits(path, heartbeat)) {
      return;
    }
    if (!heartbeat.answer()) {
      if (responder.pinged(path, heartbeat)) {
        warm |= context.raft().quorate();
        managerSays(heartbeat.from(), heartbeat.disk());
      }
    } else if (manager != null) {
      manager.answered(path, heartbeat);
    }
  }

  private void managerSays(String node, DiskNews news) {
    if (controller.managerSays(node, news)) {
      controllerAt = context.now();
    }
  }

  private void take(Input input) {
    if (input instanceof Input.Applied applied) {
      context.applied(applied.state());
    } else if (input instanceof Input.RaftChanged changed) {
      context.raftChanged(changed.view());
      loneStart.raftChanged();
    } else if (input instanceof Input.ConfirmedDown confirmed) {
      loneStart.confirmedDown(confirmed.node());
    } else if (input instanceof Input.Reply reply) {
      context.replied(reply);
    } else if (input instanceof Input.PartExited exited) {
      controller.exited(exited.resource());
    } else if (input instanceof Input.AlarmChanged changed) {
      controller.alarmChanged(changed.alarm());
    } else if (input instanceof Input.Stop stop) {
      controller.stop(stop.restart());
    } else if (input instanceof Input.DiskChanged changed) {
      context.diskChanged(changed.hung());
    } else if (input instanceof Input.StorageFailed failed) {
      controller.storageFailed(failed.reason());
    }
  }

  private Moment manage(boolean news) {
    RaftView raft = context.raft();
    if (manager != null && (!raft.leading() || raft.term() != manager.term())) {
      manager.suspend();
      manager = raft.term() == manager.term() ? manager : null;
    }
    if (!raft.leading()) {
      return Moment.NEVER;
    }
    if (manager == null) {
      manager = new Manager(context, !warm, responder.predecessor(), loneStart);
    }
    warm |= manager.inOffice();
    return manager.step(controller.incarnation(), news);
  }
}

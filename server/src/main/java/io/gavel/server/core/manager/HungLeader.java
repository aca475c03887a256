package io.gavel.server.core.manager;

import io.gavel.config.Timings;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StallTimes;
import io.gavel.server.core.protocol.StepContext;
import org.jspecify.annotations.Nullable;

/**
 * Takes a leader whose disk hangs out of the way, if the other nodes can elect one without it. If
 * they cannot, as in a pair, its silence would only cost them quorum and stop every resource.
 */
public final class HungLeader {
  private final StepContext context;
  private @Nullable Moment since;
  private boolean steppedDown;

  public HungLeader(StepContext context) {
    this.context = context;
  }

  /** Returns when it next has to be called. A leader that is not ready yet has no manager. */
  public Moment step(@Nullable Manager manager) {
    if (!context.diskHung()) {
      since = null;
      steppedDown = false;
      return Moment.NEVER;
    }
    since = since == null ? context.now() : since;
    if (steppedDown || !context.raft().leader().equals(context.node())) {
      return Moment.NEVER;
    }
    // All disks may be on one array. By then the other nodes have noticed too, and said so.
    Timings timings = context.timings();
    Moment due =
        since
            .plus(StallTimes.probePause(timings))
            .plus(StallTimes.TICK)
            .plus(timings.heartbeatInterval());
    if (context.now().isBefore(due)) {
      return due;
    }
    boolean replaceable =
        (manager != null && manager.inOffice())
            ? !manager.diskNews().blocked()
            : context.raft().peers().quorate(node -> !node.equals(context.node()));
    if (replaceable) {
      steppedDown = true;
      context.log(context.node() + " gives up the manager's role, because its disk hangs");
      context.act(new Action.StepDown());
    }
    return Moment.NEVER;
  }
}

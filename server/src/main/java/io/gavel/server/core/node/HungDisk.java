package io.gavel.server.core.node;

import io.gavel.server.core.protocol.DiskNews;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Alarms;
import io.gavel.v1.Alarm;
import org.jspecify.annotations.Nullable;

/**
 * A node's standing while its disk hangs. Its state then stands still, so it cannot tell whether it
 * should still run what it runs. The manager can, and excuses it in every ping for as long as that
 * is so. The excuse takes the place of quorum: without it the node acts as one that is cut off.
 */
final class HungDisk {
  /** No node can have this name. */
  private static final String BLOCKED = "(cluster)";

  private final StepContext context;
  private final NodeAlarms alarms;
  private DiskNews told = DiskNews.NONE;
  private String manager = "";
  private Moment toldUntil = Moment.LONG_AGO;
  private boolean hung;
  private boolean inTouch;
  private @Nullable Alarm blockage;

  HungDisk(StepContext context, NodeAlarms alarms) {
    this.context = context;
    this.alarms = alarms;
  }

  /** The node has quorum or, while its disk hangs, an excuse. As of the last step. */
  boolean inTouch() {
    return inTouch;
  }

  /** Takes the manager's word, and tells whether it is news. */
  boolean managerSays(String from, DiskNews news) {
    boolean changed = !news.equals(told);
    told = news;
    manager = from;
    // As long as a Raft leader's last call counts.
    toldUntil = context.now().plus(context.timings().electionTimeout().multipliedBy(2));
    return changed;
  }

  void step() {
    String node = context.node();
    if (!told.equals(DiskNews.NONE) && context.reached(toldUntil)) {
      told = DiskNews.NONE;
    }
    if (hung != context.diskHung()) {
      hung = context.diskHung();
      String text = "the disk of " + node + " hangs: writes to its data folder do not finish";
      context.log(hung ? text : "the disk of " + node + " works again");
      alarms.set(hung, Alarms.stalled(node, text));
    }
    inTouch =
        hung ? told.excused() || context.raft().leader().equals(node) : context.raft().quorate();
    noteBlockage();
  }

  /** Every node raises it for itself, because it cannot be committed. */
  private void noteBlockage() {
    if (told.blocked()) {
      String cause =
          told.hung()
              ? "the disk of the manager "
                  + manager
                  + " hangs, and the other nodes have too few votes to replace it"
              : "too many disks hang";
      Alarm alarm = Alarms.stalled(BLOCKED, "nothing is changed or fails over: " + cause);
      if (!alarm.equals(blockage)) {
        context.log(alarm.getText());
        alarms.set(true, alarm);
        blockage = alarm;
      }
    } else if (blockage != null) {
      alarms.set(false, blockage);
      blockage = null;
    }
  }
}

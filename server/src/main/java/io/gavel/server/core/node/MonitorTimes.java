package io.gavel.server.core.node;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.v1.PartConfig;
import java.util.HashMap;
import java.util.Map;
import java.util.function.UnaryOperator;

/** When each of a resource's parts is next monitored. */
final class MonitorTimes {
  private final StepContext context;
  private final Map<Integer, Moment> begun = new HashMap<>();
  private final Map<Integer, Moment> ended = new HashMap<>();
  private final Map<Integer, Moment> deepBegun = new HashMap<>();

  MonitorTimes(StepContext context) {
    this.context = context;
  }

  /** The part is known to run. Its first monitors are a whole interval away. */
  void running(int index) {
    begin(index, true);
    end(index);
  }

  void begin(int index, boolean deep) {
    begun.put(index, context.now());
    if (deep) {
      deepBegun.put(index, context.now());
    }
  }

  void end(int index) {
    ended.put(index, context.now());
  }

  void allDueNow() {
    begun.clear();
  }

  /** {@code early} tells from the end of the last monitor when the next is wanted at the latest. */
  boolean due(int index, PartConfig part, UnaryOperator<Moment> early) {
    Moment usual = begun.getOrDefault(index, Moment.LONG_AGO).plus(Defaults.monitorInterval(part));
    return context.reached(usual.earlier(early.apply(ended.getOrDefault(index, context.now()))));
  }

  boolean deepDue(int index, PartConfig part) {
    return part.hasDeepMonitor()
        && context.reached(
            deepBegun.getOrDefault(index, Moment.LONG_AGO).plus(Defaults.deepInterval(part)));
  }
}

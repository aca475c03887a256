package io.gavel.server.core.node;

import io.gavel.internal.InstanceNews;
import io.gavel.internal.Member;
import io.gavel.internal.Resource;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Elections;
import java.time.Duration;
import java.util.Collections;
import java.util.List;

/**
 * The extra monitors of an instance that can be promoted. Agents set their scores in monitors, so
 * there is one for each election, and there are quick ones after every change.
 */
final class ElectionMonitors {
  private static final Duration SHORTEST_PAUSE = Duration.ofMillis(500);
  private static final Duration LONGEST_PAUSE_UNOWNED = Duration.ofSeconds(2);

  /** Some agents need several rounds of monitors to agree on a score. */
  private static final Duration TIME_FOR_A_SCORE = Duration.ofSeconds(15);

  /** A monitor counts only for the election, grant and incarnation in which it began. */
  private record Survey(long election, long token, long incarnation) {}

  private final StepContext context;
  private final LocalParts parts;
  private Survey survey = new Survey(0, 0, 0);
  private int surveyed;
  private long lastPlan;
  private Moment changedAt;

  ElectionMonitors(StepContext context, LocalParts parts) {
    this.context = context;
    this.parts = parts;
    changedAt = context.now();
  }

  void monitor(Resource whole, Resource share) {
    if (whole.hasPlan() || whole.getLastPlan() != lastPlan) {
      lastPlan = whole.hasPlan() ? -1 : whole.getLastPlan();
      changedAt = context.now();
    }
    boolean unowned = whole.getOwner().isEmpty();
    if (unowned && !survey.equals(current(whole, share))) {
      survey = current(whole, share);
      surveyed = 0;
      changedAt = context.now();
    }
    if (unowned && parts.running() && surveyed < parts.config().getPartsCount()) {
      parts.monitor(surveyed, false, () -> surveyed++);
    } else {
      parts.monitor(last -> whole.hasPlan() ? Moment.NEVER : last.plus(pause(last, unowned)));
    }
  }

  void report(Resource whole, Resource share, InstanceNews.Builder news) {
    if (whole.getOwner().isEmpty()
        && survey.equals(current(whole, share))
        && surveyed == parts.config().getPartsCount()) {
      news.setElection(survey.election())
          .setWaited(context.reached(changedAt.plus(TIME_FOR_A_SCORE)));
    }
  }

  private Duration pause(Moment last, boolean unowned) {
    Duration pause = Collections.max(List.of(SHORTEST_PAUSE, last.since(changedAt).dividedBy(2)));
    return unowned ? Collections.min(List.of(pause, LONGEST_PAUSE_UNOWNED)) : pause;
  }

  private Survey current(Resource whole, Resource share) {
    Member member = context.member();
    return new Survey(
        Elections.current(whole), share.getToken(), member == null ? 0 : member.getIncarnation());
  }
}

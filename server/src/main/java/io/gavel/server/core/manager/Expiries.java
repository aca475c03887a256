package io.gavel.server.core.manager;

import io.gavel.config.Defaults;
import io.gavel.config.Timings;
import io.gavel.internal.DropNode;
import io.gavel.internal.ExpireFailure;
import io.gavel.internal.FinishFailover;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.Resource;
import io.gavel.internal.SettleAttribute;
import io.gavel.internal.StoredAttribute;
import io.gavel.server.core.placement.PlacementPlan;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.quorum.Votes;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.Failover;
import io.gavel.v1.FailoverOutcome;
import io.gavel.v1.ResourceState;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.BinaryOperator;

/** Ends what has run its course: failures, removals, unanswered additions, failovers, dampening. */
public final class Expiries {
  private final StepContext context;
  private final Heartbeats heartbeats;
  private final WaitTimes waitTimes;

  Expiries(StepContext context, Heartbeats heartbeats) {
    this.context = context;
    this.heartbeats = heartbeats;
    this.waitTimes = new WaitTimes(context);
  }

  List<LogRecord> due(ReplicatedState state, PlacementPlan plan) {
    waitTimes.nextRound();
    List<LogRecord> records = finishedFailovers(state, plan);
    Set<String> owners = new HashSet<>();
    for (Resource resource : state.resources().values()) {
      owners.add(resource.getOwner());
      owners.addAll(resource.getSharesMap().keySet());
      if (resource.getFailuresCount() > 0) {
        expire(resource, records);
      }
    }
    settleAttributes(state, records);
    for (Member member : state.members().values()) {
      String name = member.getName();
      boolean neverCame =
          member.hasJoinTimeout()
              && waitTimes.olderThan(
                  member.getReplicaId(), Timings.toJava(member.getJoinTimeout()));
      boolean empty =
          member.getRemoving()
              && !owners.contains(name)
              && state.accountedFor(member)
              && member.getReport().getStraysCount() == 0
              && member.getPhase() != Phase.PHASE_FENCING
              && !name.equals(context.node());
      if ((neverCame || empty)
          && Votes.without(context.raft().peers(), name, context.node())
              .quorate(heartbeats::supports)) {
        records.add(
            LogRecord.newBuilder().setDropNode(DropNode.newBuilder().setNode(name)).build());
      }
    }
    return records;
  }

  /** A failover is over when each of its resources runs again or has nowhere to go. */
  public static List<LogRecord> finishedFailovers(ReplicatedState state, PlacementPlan plan) {
    Map<Long, FinishFailover.Builder> open = new TreeMap<>();
    for (Failover failover : state.failovers()) {
      if (failover.getOutcome() == FailoverOutcome.FAILOVER_OUTCOME_STARTING) {
        open.put(failover.getId(), FinishFailover.newBuilder().setId(failover.getId()));
      }
    }
    if (!open.isEmpty()) {
      state
          .resources()
          .forEach(
              (name, resource) -> {
                FinishFailover.Builder finish = open.get(resource.getFailover());
                if (finish == null) {
                  return;
                }
                PlacementPlan.Unplaced unplaced = plan.unplaced().get(name);
                if (plan.down(name)) {
                  finish.addDown(name);
                } else if (unplaced == null
                    || unplaced.state() != ResourceState.RESOURCE_STATE_STOPPED) {
                  open.remove(resource.getFailover());
                }
              });
    }
    List<LogRecord> records = new ArrayList<>();
    open.values()
        .forEach(finish -> records.add(LogRecord.newBuilder().setFinishFailover(finish).build()));
    return records;
  }

  /** One timer for each name, which every change on any node starts again. */
  private void settleAttributes(ReplicatedState state, List<LogRecord> records) {
    Map<String, StoredAttribute> latest = new TreeMap<>();
    for (StoredAttribute stored : state.attributes().dampened()) {
      latest.merge(
          stored.getAttribute().getName(),
          stored,
          BinaryOperator.maxBy(Comparator.comparing(each -> each.getDampening().getChange())));
    }
    latest.forEach(
        (name, stored) -> {
          SettleAttribute settle =
              SettleAttribute.newBuilder()
                  .setName(name)
                  .setChange(stored.getDampening().getChange())
                  .build();
          if (waitTimes.olderThan(settle, Timings.toJava(stored.getAttribute().getDampen()))) {
            records.add(LogRecord.newBuilder().setSettleAttribute(settle).build());
          }
        });
  }

  private void expire(Resource resource, List<LogRecord> records) {
    String name = resource.getConfig().getName();
    Duration expiry = Defaults.failureExpiry(resource.getConfig());
    for (String node : new TreeSet<>(resource.getFailuresMap().keySet())) {
      if (!expiry.isZero() && waitTimes.olderThan(List.of(name, node), expiry)) {
        records.add(
            LogRecord.newBuilder()
                .setExpireFailure(ExpireFailure.newBuilder().setResource(name).setNode(node))
                .build());
      }
    }
  }
}

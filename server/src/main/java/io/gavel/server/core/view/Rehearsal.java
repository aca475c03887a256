package io.gavel.server.core.view;

import io.gavel.internal.BeginFence;
import io.gavel.internal.ByManager;
import io.gavel.internal.DropNode;
import io.gavel.internal.EndFence;
import io.gavel.internal.Entry;
import io.gavel.internal.LogRecord;
import io.gavel.internal.MarkHarmless;
import io.gavel.internal.Member;
import io.gavel.internal.TakeOffice;
import io.gavel.internal.Verdict;
import io.gavel.server.core.manager.Expiries;
import io.gavel.server.core.manager.OperatorChecks;
import io.gavel.server.core.placement.PlacementPlan;
import io.gavel.server.core.placement.Planner;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.state.ClusterStopRules;
import io.gavel.server.core.state.EventLog;
import io.gavel.server.core.state.Members;
import io.gavel.server.core.state.Refusal;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.ChangeResult;
import io.gavel.v1.Event;
import io.gavel.v1.PlannedFence;
import io.gavel.v1.Quorum;
import io.gavel.v1.Reaction;
import io.gavel.v1.ResourceState;
import io.gavel.v1.ResourceStatus;
import io.gavel.v1.WhatIfResponse;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Collectors;

/**
 * Plays a change or a failure through on a copy of the state, with the real rules and the real
 * planner, assuming that devices and parts do as they are told.
 */
public final class Rehearsal {
  private static final int MAX_ROUNDS = 500;

  private final ReplicatedState before;
  private ReplicatedState state;

  private Rehearsal(ReplicatedState state) {
    this.before = state;
    this.state = state;
  }

  /** What an operator's entry would do, and all that would follow from it. */
  public static Verdict dryRun(ReplicatedState state, PeerSet peers, Entry entry) {
    Set<String> up =
        state.members().keySet().stream()
            .filter(node -> StatusView.votes(state, node))
            .collect(Collectors.toSet());
    ReplicatedState.Applied applied;
    try {
      applied =
          state.apply(
              new OperatorChecks(state, peers, up).approve(entry), state.header().getTerm());
    } catch (Refusal refusal) {
      return refusal.verdict();
    }
    if (!applied.verdict().getRefusal().isEmpty()) {
      return applied.verdict();
    }
    Rehearsal rehearsal = new Rehearsal(state);
    rehearsal.state = applied.state();
    rehearsal.followRequests();
    rehearsal.settle();
    return Verdict.newBuilder()
        .setResult(
            ChangeResult.newBuilder()
                .setRevision(state.events().revision())
                .setConfigRevision(state.header().getConfigRevision())
                .addAllEvents(rehearsal.events()))
        .build();
  }

  /**
   * What would happen if these nodes failed at the same moment.
   *
   * @throws Refusal if there is no such node
   */
  public static WhatIfResponse whatIf(ReplicatedState state, PeerSet peers, Set<String> failing) {
    failing.forEach(node -> Refusal.find(state.members(), "node", node));
    Quorum quorum =
        StatusView.quorum(peers, node -> !failing.contains(node) && StatusView.votes(state, node))
            .build();
    WhatIfResponse.Builder answer = WhatIfResponse.newBuilder().setQuorum(quorum);
    if (!quorum.getQuorate()) {
      return withoutQuorum(state, failing, answer);
    }
    Rehearsal rehearsal = new Rehearsal(state);
    answer.addAllFences(rehearsal.fail(new TreeSet<>(failing), "rehearsed"));
    rehearsal.settle();
    Map<String, ResourceStatus> now = ResourceView.all(state);
    ResourceView.all(rehearsal.state)
        .forEach(
            (name, then) -> {
              ResourceStatus present = now.getOrDefault(name, then);
              if (failing.contains(then.getOwner())
                  && then.getState() != ResourceState.RESOURCE_STATE_BLOCKED) {
                answer.addResources(down(then, "nothing moves in maintenance"));
              } else if (then.getState() != present.getState()
                  || !then.getOwner().equals(present.getOwner())
                  || !then.getInstancesList().equals(present.getInstancesList())) {
                answer.addResources(then);
              }
            });
    return answer
        .setState(StatusView.stateOf(rehearsal.state))
        .addAllEvents(rehearsal.events())
        .build();
  }

  private static WhatIfResponse withoutQuorum(
      ReplicatedState state, Set<String> failing, WhatIfResponse.Builder answer) {
    boolean frozen =
        state.policy().getOnQuorumLoss() == Reaction.REACTION_FREEZE
            || state.header().getMaintenance();
    for (ResourceStatus resource : ResourceView.all(state).values()) {
      if (failing.contains(resource.getOwner())) {
        answer.addResources(down(resource, "without quorum nobody is fenced, so it cannot move"));
      } else if (!frozen && resource.getOwner().isEmpty() && resource.getInstancesCount() > 0) {
        answer.addResources(down(resource, "its instances stop for lack of quorum"));
      } else if (!frozen && !resource.getOwner().isEmpty()) {
        answer.addResources(down(resource, "its owner stops it for lack of quorum"));
      }
    }
    return answer.setState(io.gavel.v1.ClusterState.CLUSTER_STATE_NO_QUORUM).build();
  }

  private static ResourceStatus down(ResourceStatus resource, String why) {
    return resource.toBuilder().setState(ResourceState.RESOURCE_STATE_DOWN).setReason(why).build();
  }

  private List<Event> events() {
    return state.events().after(before.events().revision(), EventLog.LIMIT);
  }

  private void followRequests() {
    for (Member member : state.members().values()) {
      String name = member.getName();
      if (!member.getFenceRequest().isEmpty()) {
        fail(Set.of(name), member.getFenceRequest());
      } else if (name.equals(state.header().getManager())
          && (member.getDrained() || member.getRemoving())) {
        replaceManager(Set.of(name));
      }
    }
    if (!state.header().getNextManager().isEmpty()) {
      elect(state.header().getNextManager());
    }
  }

  private List<PlannedFence> fail(Set<String> nodes, String reason) {
    if (nodes.contains(state.header().getManager())) {
      replaceManager(nodes);
    }
    List<Member> failed = new ArrayList<>();
    for (String node : nodes) {
      Member member = member(node);
      boolean atRest = ClusterStopRules.atRest(state, member);
      if (atRest || state.index().witness(node)) {
        decide(
            LogRecord.newBuilder()
                .setMarkHarmless(
                    MarkHarmless.newBuilder()
                        .setAtRest(atRest)
                        .setNode(node)
                        .setIncarnation(member.getIncarnation())));
      } else {
        decide(
            LogRecord.newBuilder()
                .setBeginFence(
                    BeginFence.newBuilder()
                        .setNode(node)
                        .setIncarnation(member.getIncarnation())
                        .setReason(reason)));
        Optional.of(member(node))
            .filter(each -> each.getFence().getInFlight())
            .ifPresent(failed::add);
      }
    }
    return failed.stream().map(this::fence).toList();
  }

  private PlannedFence fence(Member member) {
    FenceForecast plan = FenceForecast.of(state, member);
    decide(
        LogRecord.newBuilder()
            .setEndFence(
                EndFence.newBuilder()
                    .setNode(member.getName())
                    .setIncarnation(member.getIncarnation())
                    .setAttempt(member.getFence().getAttempt())
                    .setConfirmed(plan.works())
                    .setSummary(plan.how())));
    return PlannedFence.newBuilder().setNode(member.getName()).setHow(plan.how()).build();
  }

  /** Any voter may win the election; which one changes nothing that is rehearsed. */
  private void replaceManager(Set<String> gone) {
    state.members().values().stream()
        .filter(
            member ->
                Members.up(member)
                    && !gone.contains(member.getName())
                    && !state.index().worker(member.getName()))
        .map(Member::getName)
        .min(Comparator.comparing(state.index()::witness))
        .ifPresent(this::elect);
  }

  private void elect(String node) {
    decide(
        node,
        state.header().getTerm() + 1,
        List.of(LogRecord.newBuilder().setTakeOffice(TakeOffice.getDefaultInstance()).build()));
  }

  private void settle() {
    List<Object> last = List.of();
    for (int round = 0; round < MAX_ROUNDS && !last.equals(moving()); round++) {
      last = moving();
      state.members().values().stream().filter(Members::up).forEach(this::obey);
      PlacementPlan plan = Planner.plan(state);
      List<LogRecord> records = new ArrayList<>(plan.records());
      records.addAll(Expiries.finishedFailovers(state, plan));
      state.members().values().stream()
          .filter(Member::getRemoving)
          .forEach(
              member ->
                  records.add(
                      LogRecord.newBuilder()
                          .setDropNode(DropNode.newBuilder().setNode(member.getName()))
                          .build()));
      decide(state.header().getManager(), state.header().getTerm(), records);
    }
  }

  /** All that can change from one round to the next. */
  private List<Object> moving() {
    return List.of(state.events().revision(), state.members(), state.resources());
  }

  private void obey(Member member) {
    state = state.apply(RehearsedNode.report(state, member), state.header().getTerm()).state();
  }

  private Member member(String node) {
    return Refusal.find(state.members(), "node", node);
  }

  private void decide(LogRecord.Builder record) {
    decide(state.header().getManager(), state.header().getTerm(), List.of(record.build()));
  }

  private void decide(String manager, long term, List<LogRecord> records) {
    ByManager.Builder author = ByManager.newBuilder().setNode(manager).setTerm(term);
    state = state.apply(entry().setManager(author).addAllRecords(records).build(), term).state();
  }

  private static Entry.Builder entry() {
    return Entry.newBuilder().setFormat(1);
  }
}

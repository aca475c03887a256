package io.gavel.server.sim;

import static io.gavel.server.sim.SimClock.SECOND;

import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Input;
import java.util.function.Consumer;

/** What one daemon asks of the log. Each call is answered once, at the latest when it times out. */
final class SimLogCalls {
  private static final long PROPOSAL_TIMEOUT = 10 * SECOND;
  private static final long READ_TIMEOUT = 2 * SECOND;

  /** One call. It is given the reason for a failure, or the empty string. */
  private final class Call implements Consumer<String> {
    private final long id;
    private boolean answered;

    Call(long id, long timeout) {
      this.id = id;
      world.clock.after(timeout, () -> accept("no answer in time"));
    }

    @Override
    public void accept(String failure) {
      if (!answered) {
        answered = true;
        daemon.reply(0, new Input.Done(id, failure.isEmpty(), failure));
      }
    }
  }

  private final SimWorld world;
  private final SimDaemon daemon;
  private final SimReplica self;

  SimLogCalls(SimWorld world, SimDaemon daemon, SimReplica self) {
    this.world = world;
    this.daemon = daemon;
    this.self = self;
  }

  void propose(Action.Propose action) {
    Call call = new Call(action.id(), PROPOSAL_TIMEOUT);
    if (action.entry().hasManager() && self.machine.proposalDelay > 0) {
      daemon.after(self.machine.proposalDelay, () -> submit(action, call));
    } else {
      submit(action, call);
    }
  }

  private void submit(Action.Propose action, Call call) {
    SimReplica target = action.entry().hasManager() ? self : self.leader;
    ask(
        target,
        call,
        leader -> {
          if (!leader.accepts()) {
            answer(target, () -> call.accept("the leader takes no changes now"));
            return;
          }
          if (target.term < self.raft.latest().term) {
            world.coverage.count(Coverage.Situation.DEPOSED_MANAGER_PROPOSED);
          }
          SimLogEntry entry = leader.append(action.entry());
          target.whenApplied(entry.index, () -> answer(target, () -> conclude(call, entry)));
        });
  }

  void read(Action.Read action) {
    Call call = new Call(action.id(), READ_TIMEOUT);
    SimReplica target = self.leader;
    ask(
        target,
        call,
        leader ->
            leader.whenReady(
                () -> {
                  int index = target.commit;
                  if (leader.confirmed()) {
                    answer(target, () -> self.whenApplied(index, () -> call.accept("")));
                  }
                }));
  }

  void reconfigure(Action.Reconfigure action) {
    Call call = new Call(action.id(), 74 * SECOND);
    ask(self, call, leader -> leader.reconfigure(action.expected(), action.wanted(), call));
  }

  void handOver(Action.HandOver action) {
    Call call = new Call(action.id(), 4 * SECOND);
    ask(self, call, leader -> leader.handOver(self.raft.replica(action.replicaId()), call));
  }

  private void conclude(Call call, SimLogEntry entry) {
    if (entry.verdict == null) {
      call.accept("this node no longer leads");
    } else if (call.answered || world.dice.percent(1)) {
      world.coverage.count(Coverage.Situation.COMMITTED_BUT_OUTCOME_UNKNOWN);
      call.accept("the answer was lost");
    } else {
      call.accept(entry.verdict.getRefusal());
    }
  }

  /** A leader that stands still finds the request when it wakes, however late that is. */
  private void ask(SimReplica target, Call call, Consumer<SimLeader> request) {
    if (target == null || (target.machine.powered && !target.open())) {
      call.accept("there is no leader");
    } else if (target.open() && world.network.passes(self.machine, target.machine)) {
      target.machine.daemon.after(
          target == self ? 0 : world.network.delay(),
          () -> {
            if (target.leadership != null) {
              request.accept(target.leadership);
            } else {
              answer(target, () -> call.accept("that node does not lead"));
            }
          });
    }
  }

  private void answer(SimReplica from, Runnable then) {
    if (world.network.passes(from.machine, self.machine)) {
      daemon.after(from == self ? 0 : world.network.delay(), then);
    }
  }
}

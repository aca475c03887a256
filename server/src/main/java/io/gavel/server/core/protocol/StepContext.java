package io.gavel.server.core.protocol;

import com.google.protobuf.Timestamp;
import io.gavel.config.Timings;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.Entry;
import io.gavel.internal.Member;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.SettingsIndex;
import io.gavel.server.core.state.Times;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.LongFunction;
import org.jspecify.annotations.Nullable;

/**
 * What the core knows of the world: the time and the state as of the current step, and the actions
 * that the step has asked for. Replies come back, in a later step, to the callback that was given.
 */
public final class StepContext {
  private final ThisDaemon self;
  private final SettingsIndex lastKnown;
  private final Map<Long, Consumer<Input.Reply>> awaited = new HashMap<>();
  private List<Action> actions = new ArrayList<>();
  private long lastId;
  private Moment now = Moment.LONG_AGO;
  private Moment wake = Moment.NEVER;
  private long wallMillis;
  private boolean diskHung;
  private ReplicatedState state = ReplicatedState.EMPTY;
  private RaftView raft = RaftView.NONE;
  private @Nullable Member member;

  public StepContext(ThisDaemon self) {
    this.self = self;
    this.lastKnown = new SettingsIndex(self.settings());
  }

  public void begin(Moment now, long wallMillis) {
    this.now = now;
    this.wallMillis = wallMillis;
  }

  public void applied(ReplicatedState state) {
    this.state = state;
    Member named = state.members().get(self.node());
    member = named != null && named.getReplicaId().equals(self.replicaId()) ? named : null;
  }

  public void raftChanged(RaftView raft) {
    this.raft = raft;
  }

  public void diskChanged(boolean hung) {
    diskHung = hung;
  }

  /** While it is so, the state stands still and nothing can be proposed. */
  public boolean diskHung() {
    return diskHung;
  }

  public void replied(Input.Reply reply) {
    Consumer<Input.Reply> callback = awaited.remove(reply.id());
    if (callback != null) {
      callback.accept(reply);
    }
  }

  public List<Action> end() {
    if (actions.isEmpty()) {
      return List.of();
    }
    List<Action> asked = actions;
    actions = new ArrayList<>();
    return asked;
  }

  public ThisDaemon self() {
    return self;
  }

  public String node() {
    return self.node();
  }

  public Moment now() {
    return now;
  }

  public ReplicatedState state() {
    return state;
  }

  /** This replica's member, unless the state has none. */
  public @Nullable Member member() {
    return member;
  }

  public SettingsIndex settings() {
    return state.founded() ? state.index() : lastKnown;
  }

  public Timings timings() {
    return settings().timings();
  }

  public RaftView raft() {
    return raft;
  }

  /** Whether the moment has come. If not, the caller is looked at again when it has. */
  public boolean reached(Moment moment) {
    if (now.isBefore(moment)) {
      wake = wake.earlier(moment);
      return false;
    }
    return true;
  }

  /** Asks for the caller to be looked at again. */
  public void wakeAt(Moment moment) {
    wake = wake.earlier(moment);
  }

  /** The earliest moment asked for since the last call. */
  public Moment takeWake() {
    Moment earliest = wake;
    wake = Moment.NEVER;
    return earliest;
  }

  public Entry.Builder entry() {
    return Entry.newBuilder().setTimeMillis(wallMillis);
  }

  public Timestamp timestamp() {
    return Times.timestamp(wallMillis);
  }

  public void act(Action action) {
    actions.add(action);
  }

  public void log(String text) {
    act(new Action.Log(text, false));
  }

  public void logError(String text) {
    act(new Action.Log(text, true));
  }

  /** For an action whose reply is {@link Input.Done}. */
  public void ask(LongFunction<Action> action, Consumer<Input.Done> then) {
    await(action, reply -> then.accept((Input.Done) reply));
  }

  public void runPart(PartTask task, Consumer<PartResult> then) {
    await(
        id -> new Action.RunPart(id, task),
        reply -> then.accept(((Input.PartDone) reply).result()));
  }

  public void useDevice(String runner, DeviceRequest request, Consumer<DeviceReply> then) {
    await(
        id -> new Action.UseDevice(id, runner, request),
        reply -> then.accept(((Input.DeviceDone) reply).reply()));
  }

  private void await(LongFunction<Action> action, Consumer<Input.Reply> then) {
    awaited.put(++lastId, then);
    actions.add(action.apply(lastId));
  }
}

package io.gavel.server.core.protocol;

import io.gavel.internal.DeviceRequest;
import io.gavel.internal.Entry;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.v1.Alarm;
import io.gavel.v1.WatchdogConfig;

/** Something that the core asks of the world. One with an id gets an {@link Input.Reply}. */
public sealed interface Action {
  record Send(String path, Heartbeat heartbeat) implements Action {}

  /** A manager's entry goes only to this node's own replica; any other goes to the manager. */
  record Propose(long id, Entry entry) implements Action {}

  /** A linearizable read. */
  record Read(long id) implements Action {}

  record Reconfigure(long id, PeerSet expected, PeerSet wanted) implements Action {}

  record HandOver(long id, String replicaId) implements Action {}

  /** The replica is to fall silent as the leader, until its disk works again. */
  record StepDown() implements Action {}

  record RunPart(long id, PartTask task) implements Action {}

  /** Has the node {@code runner}, often this one, use a fence device. */
  record UseDevice(long id, String runner, DeviceRequest request) implements Action {}

  /** Fences of that node are to send nothing more, and to reply soon. */
  record CancelFence(String node) implements Action {}

  record ArmWatchdog(long id, WatchdogConfig config) implements Action {}

  record FeedWatchdog() implements Action {}

  record DisarmWatchdog() implements Action {}

  /** An alarm that this node must send itself, because it cannot reach the log. */
  record Announce(Alarm alarm) implements Action {}

  /** A line for this node's log about something that is no event of the cluster. */
  record Log(String text, boolean error) implements Action {}

  /** That node belongs to a later recovery. The replica is to fail, and to stay out for good. */
  record StandDown(String other) implements Action {}

  record Exit(int status) implements Action {}
}

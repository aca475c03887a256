package io.gavel.server.core.protocol;

import io.gavel.internal.DeviceReply;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.Alarm;

/** Something that the world tells the core. */
public sealed interface Input {
  /** The replica's state. It is told before the reply to the proposal or read that it shows. */
  record Applied(ReplicatedState state) implements Input {}

  record RaftChanged(RaftView view) implements Input {}

  record Heard(String path, Heartbeat heartbeat) implements Input {}

  /** The answer to the action with that id. Every such action gets exactly one, in bounded time. */
  sealed interface Reply extends Input {
    long id();
  }

  /** For a proposal, {@code succeeded} means committed with no record refused. */
  record Done(long id, boolean succeeded, String detail) implements Reply {}

  record PartDone(long id, PartResult result) implements Reply {}

  record DeviceDone(long id, DeviceReply reply) implements Reply {}

  /** A process of the resource has ended. */
  record PartExited(String resource) implements Input {}

  /** An alarm about this node is raised, or ended if it is marked cleared. */
  record AlarmChanged(Alarm alarm) implements Input {}

  /** The daemon is to shut down or, with {@code restart}, to exit and leave resources running. */
  record Stop(boolean restart) implements Input {}

  /** An operator's word that the node is down has committed, even if it changed no state. */
  record ConfirmedDown(String node) implements Input {}

  /** The disk that holds the log has begun to hang, or works again. */
  record DiskChanged(boolean hung) implements Input {}

  /** The replica is gone for good. */
  record StorageFailed(String reason) implements Input {}
}

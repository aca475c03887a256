package io.gavel.server.serve.web;

import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.util.JsonFormat;
import io.gavel.server.core.quorum.RaftView;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.view.StatusView;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.v1.Alarm;
import java.util.List;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** This node's view as JSON, built once for each change however many ask. Thread-safe. */
final class StatusJson {
  /** The tag differs whenever the reply does, across restarts too. */
  record Version(String tag, HttpReply reply) {}

  private final ClusterAccess cluster;
  private ReplicatedState state = ReplicatedState.EMPTY;
  private RaftView raft = RaftView.NONE;
  private List<Alarm> alarms = List.of();
  private @Nullable Version version;

  StatusJson(ClusterAccess cluster) {
    this.cluster = cluster;
  }

  @SuppressWarnings("ReferenceEquality") // States are immutable, and too large to compare.
  synchronized Version current() throws InvalidProtocolBufferException {
    ReplicatedState stateNow = cluster.state();
    RaftView raftNow = cluster.raft();
    List<Alarm> alarmsNow = cluster.local().alarms();
    if (version == null
        || stateNow != state
        || !raftNow.equals(raft)
        || !alarmsNow.equals(alarms)) {
      String json =
          JsonFormat.printer()
              .alwaysPrintFieldsWithNoPresence()
              .omittingInsignificantWhitespace()
              .print(
                  StatusView.of(stateNow, raftNow, cluster.node(), !raftNow.quorate(), alarmsNow));
      version =
          new Version(
              "\"" + UUID.randomUUID() + "\"", new HttpReply(200, "application/json", json));
      state = stateNow;
      raft = raftNow;
      alarms = alarmsNow;
    }
    return version;
  }
}

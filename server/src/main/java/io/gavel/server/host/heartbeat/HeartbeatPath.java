package io.gavel.server.host.heartbeat;

import io.gavel.server.core.protocol.Heartbeat;

/** This node's end of one path. */
interface HeartbeatPath extends AutoCloseable {
  /** Never blocks. What cannot be sent is dropped, as the medium might have dropped it. */
  void send(Heartbeat heartbeat);

  /** Never blocks. */
  @Override
  void close();
}

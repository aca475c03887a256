package io.gavel.server.heartbeat;

import io.gavel.server.protocol.Heartbeat;

/** This node's end of one path. */
interface Link extends AutoCloseable {
  /** Never blocks. What cannot be sent is dropped, as the medium might have dropped it. */
  void send(Heartbeat heartbeat);

  /** Never blocks. */
  @Override
  void close();
}

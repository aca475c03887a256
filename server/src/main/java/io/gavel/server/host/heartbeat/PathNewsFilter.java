package io.gavel.server.host.heartbeat;

import io.gavel.server.core.protocol.Heartbeat;

/** Passes on what one link says: a fault only when it changes, and nothing once it is shut. */
final class PathNewsFilter implements HeartbeatPaths.Listener {
  private final HeartbeatPaths.Listener listener;
  private String fault = "";
  private volatile boolean shut;

  PathNewsFilter(HeartbeatPaths.Listener listener) {
    this.listener = listener;
  }

  @Override
  public void heard(String path, Heartbeat heartbeat) {
    if (!shut) {
      listener.heard(path, heartbeat);
    }
  }

  @Override
  public synchronized void fault(String path, String reason) {
    if (!shut && !reason.equals(fault)) {
      fault = reason;
      listener.fault(path, reason);
    }
  }

  void shut() {
    shut = true;
  }

  /** For a path that is no longer configured. */
  synchronized void withdrawFault(String path) {
    if (!fault.isEmpty()) {
      listener.fault(path, "");
    }
  }
}

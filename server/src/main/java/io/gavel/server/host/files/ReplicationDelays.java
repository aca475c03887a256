package io.gavel.server.host.files;

import java.time.Duration;

/**
 * How long replication waits.
 *
 * @param quiet how long a change must be left alone before it is sent
 */
record ReplicationDelays(Duration quiet) {
  static final ReplicationDelays NORMAL = new ReplicationDelays(Duration.ofMillis(400));

  /** Between hearing of a change and looking, so that constant writes keep nobody busy. */
  Duration gather() {
    return quiet.dividedBy(4);
  }

  /** Between looks at what changes without notice: admission, what runs, and mounts. */
  Duration glance() {
    return quiet.multipliedBy(3);
  }

  /** Between passes while something is amiss or unsent. */
  Duration retry() {
    return quiet.multipliedBy(5);
  }

  /** Between passes otherwise, for writes that the kernel does not report, as over NFS. */
  Duration rescan() {
    return quiet.multipliedBy(75);
  }
}

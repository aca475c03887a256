package io.gavel.server.host.resource.ocf;

import io.gavel.server.host.resource.spawn.ProcessExit;

/**
 * What an agent answered.
 *
 * @param status its exit status, or {@link ProcessExit#NONE}
 * @param text the same in words, with the agent's reason
 */
record OcfReply(int status, String text) {
  static final OcfReply SUCCESS = new OcfReply(0, "");

  /** It was neither killed nor timed out. */
  boolean exited() {
    return status != ProcessExit.NONE;
  }

  boolean succeeded() {
    return status == 0;
  }

  /** As a plain resource should, if perhaps degraded. */
  boolean running() {
    return status == 0 || status == 190;
  }

  boolean degraded() {
    return status == 190 || status == 191;
  }

  /** Promoted and at work, if perhaps degraded. */
  boolean runningPromoted() {
    return status == 8 || status == 191;
  }

  boolean promoted() {
    return status == 8 || status == 9 || status == 191;
  }

  boolean stopped() {
    return status == 7;
  }

  boolean unimplemented() {
    return status == 3;
  }

  /** The standard's word for bad arguments, and dash's for a script that it cannot read. */
  boolean malformed() {
    return status == 2;
  }

  boolean notInstalled() {
    return status == 5;
  }

  /** The shell could not find or execute a command. */
  boolean couldNotRun() {
    return status == 126 || status == 127;
  }

  /** It blames its parameters or the installation. */
  boolean refused() {
    return (status >= 2 && status <= 6) || couldNotRun();
  }

  /** Equal for the same complaint, whatever time or pid is printed with it. */
  int fingerprint() {
    return succeeded() ? 0 : (status + text.replaceAll("[A-Z][a-z]{2} +\\d+|\\d+", "")).hashCode();
  }
}

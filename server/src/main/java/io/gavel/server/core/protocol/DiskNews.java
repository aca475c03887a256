package io.gavel.server.core.protocol;

/**
 * What a heartbeat says about hung disks. Release 0.1.0 says and reads none of it.
 *
 * @param hung the sender's disk hangs
 * @param waiting in an answer: the node has something to report, and cannot
 * @param excused in a ping: the node may keep its resources although its disk hangs
 * @param blocked in a ping: hung disks leave too few votes to commit anything
 */
public record DiskNews(boolean hung, boolean waiting, boolean excused, boolean blocked) {
  public static final DiskNews NONE = new DiskNews(false, false, false, false);
}

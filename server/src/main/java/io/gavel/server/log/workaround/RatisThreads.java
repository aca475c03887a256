package io.gavel.server.log.workaround;

import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The threads of one Ratis server. Ratis does not notice when one dies, so a leader could go on
 * sending heartbeats and never commit again.
 */
public final class RatisThreads extends ThreadGroup {
  private static final Logger LOG = LoggerFactory.getLogger(RatisThreads.class);

  private volatile boolean lostOne;

  public RatisThreads(String peer) {
    super(peer);
  }

  public boolean lostOne() {
    return lostOne;
  }

  /** Also happens, harmlessly, while a server closes. */
  @Override
  public void uncaughtException(Thread thread, Throwable failure) {
    lostOne = true;
    LOG.debug("{} died", thread.getName(), failure);
  }
}

package io.gavel.server.daemon;

import io.gavel.server.core.state.EventLog;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.runtime.Threads;
import io.gavel.v1.Event;
import io.gavel.v1.Severity;
import java.util.Objects;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.slf4j.event.Level;

/**
 * Writes the cluster's events to this node's log, from those that were new when it started. It has
 * a thread of its own, so that a log that is slow to take them delays no commit.
 */
final class EventLogger implements Consumer<ReplicatedState>, AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(EventLogger.class);

  private final ExecutorService thread = Threads.pool("journal", 1, 1);
  private final AtomicReference<@Nullable EventLog> latest = new AtomicReference<>();
  private long written;

  EventLogger(ReplicatedState stored) {
    written = stored.events().revision();
  }

  @Override
  public void accept(ReplicatedState state) {
    if (latest.getAndSet(state.events()) == null && !thread.isShutdown()) {
      thread.execute(this::write);
    }
  }

  private void write() {
    EventLog events = Objects.requireNonNull(latest.getAndSet(null));
    for (Event event : events.after(written, EventLog.LIMIT)) {
      written = event.getRevision();
      String by = event.getActor().isEmpty() ? "" : " (by " + event.getActor() + ")";
      boolean trouble =
          !event.getAlarm().getCleared()
              && event.getAlarm().getSeverityValue() > Severity.SEVERITY_INFO_VALUE;
      LOG.atLevel(trouble ? Level.WARN : Level.INFO)
          .log("{}  {}{}", event.getManager(), event.getText(), by);
    }
  }

  @Override
  public void close() {
    thread.shutdown();
    try {
      thread.awaitTermination(1, TimeUnit.SECONDS);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }
}

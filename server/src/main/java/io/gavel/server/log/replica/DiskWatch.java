package io.gavel.server.log.replica;

import io.gavel.config.Timings;
import io.gavel.server.core.protocol.StallTimes;
import io.gavel.server.runtime.StallTimer;
import io.gavel.server.runtime.Threads;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Notices when the disk under the log hangs, and when it works again. One thread writes a small
 * file over and over, so that an idle node notices too. Another, which never touches the disk,
 * looks on. A write that fails has ended; the replica deals with such failures.
 */
public final class DiskWatch implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(DiskWatch.class);

  /** The log whose writes are watched. */
  interface Writes {
    /** The last entry that was handed to the disk. May block. */
    long begun();

    /** The last entry that is on the disk. Does not block. */
    long finished();
  }

  /** One small write, through to the disk. */
  interface Probe {
    void write() throws IOException;
  }

  private final ScheduledExecutorService looker = Threads.timer("disk-watch", 1);
  private final ScheduledThreadPoolExecutor writer = Threads.timer("disk-probe", 1);
  private final StallTimer anyWrite = new StallTimer();
  private final StallTimer logWrite = new StallTimer();
  private final Probe probe;
  private final Writes log;
  private final Supplier<Timings> timings;
  private final Consumer<Boolean> listener;

  /** Odd while a probe is under way. */
  private final AtomicLong probeSteps = new AtomicLong();

  private volatile long begun = -1;
  private volatile boolean lastProbeInTime;
  private boolean hung;

  /** The listener is told each change of whether the disk hangs, and must not block. */
  DiskWatch(Probe probe, Writes log, Supplier<Timings> timings, Consumer<Boolean> listener) {
    this.probe = probe;
    this.log = log;
    this.timings = timings;
    this.listener = listener;
  }

  static Probe probeIn(Path directory) {
    return () -> {
      try (FileChannel file =
          FileChannel.open(
              directory.resolve("probe"), StandardOpenOption.CREATE, StandardOpenOption.WRITE)) {
        file.write(ByteBuffer.allocate(1));
        file.force(false);
      }
    };
  }

  DiskWatch start() {
    long tick = StallTimes.TICK.toMillis();
    writer.execute(this::keepTrying);
    var unused = looker.scheduleWithFixedDelay(this::look, tick, tick, TimeUnit.MILLISECONDS);
    return this;
  }

  void tryDisk() {
    long began = System.nanoTime();
    probeSteps.incrementAndGet();
    try {
      begun = log.begun();
      probe.write();
    } catch (IOException | RuntimeException e) {
      LOG.debug("the disk's probe failed: {}", e.toString());
    }
    lastProbeInTime = System.nanoTime() - began < StallTimes.limit(timings.get()).toNanos();
    probeSteps.incrementAndGet();
  }

  private void keepTrying() {
    tryDisk();
    var unused =
        writer.schedule(
            this::keepTrying,
            StallTimes.probePause(timings.get()).toMillis(),
            TimeUnit.MILLISECONDS);
  }

  void look() {
    Duration limit = StallTimes.limit(timings.get());
    long steps = probeSteps.get();
    long finished = log.finished();
    // On a slow disk one write waits behind another, and a flush of the log may take several.
    boolean stuck = anyWrite.stalled(steps % 2 == 1, steps + finished, limit);
    stuck |= logWrite.stalled(finished < begun, finished, limit.multipliedBy(2));
    if (stuck) {
      lastProbeInTime = false;
    }
    // A disk that takes longer than the limit over every write has not come back.
    boolean now = stuck || (hung && !lastProbeInTime);
    if (now != hung) {
      hung = now;
      listener.accept(now);
    }
  }

  @Override
  public void close() {
    looker.shutdownNow();
    // Interrupting a thread that is stuck in a write would wait for that write.
    writer.setExecuteExistingDelayedTasksAfterShutdownPolicy(false);
    writer.shutdown();
  }
}

package io.gavel.server.runtime;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.OutputStream;
import java.io.PrintStream;
import java.time.Duration;
import java.time.Instant;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Deque;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;

/**
 * A stream whose writers never wait for its reader. When the queue is full the oldest lines are
 * dropped, so that the last words of a daemon are kept, and a line in their place says how many.
 */
public final class QueuedOutput extends OutputStream {
  private static final int CAPACITY = 1 << 20;
  private static final Duration PATIENCE = Duration.ofSeconds(2);
  private static final Duration LONGEST_DRAIN = Duration.ofSeconds(10);
  private static final DateTimeFormatter TIME =
      DateTimeFormatter.ofPattern("yyyy-MM-dd'T'HH:mm:ss.SSS'Z'").withZone(ZoneOffset.UTC);
  private static final AtomicLong DROPPED = new AtomicLong();

  private final OutputStream target;
  private final int capacity;
  private final Deque<byte[]> queue = new ArrayDeque<>();
  private long queuedBytes;
  private long untold;
  private long writes;
  private boolean writing;

  private QueuedOutput(OutputStream target, int capacity) {
    this.target = target;
    this.capacity = capacity;
  }

  static QueuedOutput before(OutputStream target, int capacity) {
    QueuedOutput output = new QueuedOutput(target, capacity);
    Threads.daemon("log-writer", output::pump).start();
    return output;
  }

  /**
   * Puts a queue before the standard output and before the standard error, which covers the log and
   * whatever a library or the Java runtime's classes print. Returns what to run before the exit.
   */
  public static Runnable install() {
    QueuedOutput out = before(System.out, CAPACITY);
    QueuedOutput err = before(System.err, CAPACITY);
    System.setOut(new PrintStream(out, false, UTF_8));
    System.setErr(new PrintStream(err, false, UTF_8));
    return () -> {
      out.drain(PATIENCE);
      err.drain(PATIENCE);
    };
  }

  /** How many lines this process has dropped. */
  public static long droppedLines() {
    return DROPPED.get();
  }

  @Override
  public void write(int value) {
    write(new byte[] {(byte) value}, 0, 1);
  }

  @Override
  public synchronized void write(byte[] bytes, int offset, int length) {
    queue.add(Arrays.copyOfRange(bytes, offset, offset + length));
    queuedBytes += length;
    while (queuedBytes > capacity && queue.size() > 1) {
      for (byte dropped : take()) {
        if (dropped == '\n') {
          untold++;
          DROPPED.incrementAndGet();
        }
      }
    }
    notifyAll();
  }

  /** Waits until all is written, or the reader has taken nothing for that long. */
  synchronized void drain(Duration patience) {
    long end = System.nanoTime() + LONGEST_DRAIN.toNanos();
    long seen = -1;
    long deadline = end;
    try {
      while (writing || !queue.isEmpty()) {
        long now = System.nanoTime();
        if (writes != seen) {
          seen = writes;
          deadline = now + Math.min(patience.toNanos(), end - now);
        }
        if (deadline - now <= 0) {
          return;
        }
        TimeUnit.NANOSECONDS.timedWait(this, deadline - now);
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  private void pump() {
    try {
      while (true) {
        byte[] next = next();
        try {
          target.write(next);
          target.flush();
        } catch (IOException e) {
          DROPPED.incrementAndGet();
        }
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  private synchronized byte[] next() throws InterruptedException {
    writing = false;
    writes++;
    notifyAll();
    while (queue.isEmpty()) {
      wait();
    }
    writing = true;
    if (untold == 0) {
      return take();
    }
    String notice =
        TIME.format(Instant.now())
            + " WARN  "
            + untold
            + " lines were dropped here, because the log was not being read\n";
    untold = 0;
    return notice.getBytes(UTF_8);
  }

  private byte[] take() {
    byte[] oldest = queue.remove();
    queuedBytes -= oldest.length;
    return oldest;
  }
}

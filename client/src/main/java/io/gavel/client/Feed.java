package io.gavel.client;

import io.grpc.Status;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Events or notices in the order in which they happened, with no gap or repeat, whichever nodes
 * fail meanwhile. A reader may be as slow as it likes until its place drops out of the cluster's
 * event history.
 *
 * <p>Reading throws {@link GavelException}. With the code {@code UNAVAILABLE} it says that no node
 * with quorum answered for the client's timeout; the feed keeps trying and can be read on. Any
 * other code ends the feed: {@code OUT_OF_RANGE} means that the events that come next are gone.
 *
 * @param <T> what it carries
 */
public final class Feed<T> implements AutoCloseable {
  private static final int CAPACITY = 256;

  /** Fills a feed, on a thread of its own, until it throws. */
  interface Source<T> {
    void fill(Feed<T> feed) throws InterruptedException;
  }

  private final Deque<T> items = new ArrayDeque<>();
  private final Thread filler;
  private @Nullable GavelException outage;
  private @Nullable GavelException end;

  private Feed(Source<T> source) {
    filler = new Thread(() -> fillFrom(source), "gavel-feed");
    filler.setDaemon(true);
  }

  static <T> Feed<T> of(Source<T> source) {
    Feed<T> feed = new Feed<>(source);
    feed.filler.start();
    return feed;
  }

  /**
   * Waits for the next item.
   *
   * @return the item
   * @throws InterruptedException if the thread is interrupted; no item is lost
   */
  public T next() throws InterruptedException {
    return poll(Duration.ofNanos(Long.MAX_VALUE)).orElseThrow();
  }

  /**
   * Waits a while for the next item.
   *
   * @param wait how long at most
   * @return the item, or nothing if none came
   * @throws InterruptedException if the thread is interrupted; no item is lost
   */
  public synchronized Optional<T> poll(Duration wait) throws InterruptedException {
    long began = System.nanoTime();
    while (items.isEmpty()) {
      GavelException failure = end != null ? end : outage;
      if (failure != null) {
        outage = null;
        throw new GavelException(failure.code(), failure.getMessage(), failure);
      }
      long left = TimeUnit.NANOSECONDS.convert(wait) - (System.nanoTime() - began);
      if (left <= 0) {
        return Optional.empty();
      }
      TimeUnit.NANOSECONDS.timedWait(this, left);
    }
    notifyAll();
    return Optional.of(items.remove());
  }

  /** Ends the feed. A thread that is reading it gets the code {@code CANCELLED}. */
  @Override
  public synchronized void close() {
    items.clear();
    finish(new GavelException(Status.Code.CANCELLED, "the feed is closed"));
    filler.interrupt();
  }

  synchronized void put(T item) throws InterruptedException {
    while (items.size() >= CAPACITY) {
      wait();
    }
    if (end == null) {
      items.add(item);
      notifyAll();
    }
  }

  /** Tells the reader of an outage, or with null that one which it has not heard of is over. */
  synchronized void outage(@Nullable GavelException failure) {
    outage = failure;
    notifyAll();
  }

  private void fillFrom(Source<T> source) {
    try {
      source.fill(this);
    } catch (InterruptedException e) {
      close();
    } catch (GavelException e) {
      finish(e);
    } catch (RuntimeException e) {
      finish(new GavelException(Status.Code.INTERNAL, "the feed broke: " + e, e));
    }
  }

  private synchronized void finish(GavelException failure) {
    if (end == null) {
      end = failure;
    }
    notifyAll();
  }
}

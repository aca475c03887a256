package io.gavel.server.log.replica;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.config.Timings;
import io.gavel.v1.Policy;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Semaphore;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** The test takes the looks itself. Fifteen of them are the default failure timeout. */
@Timeout(60)
class DiskWatchTest implements DiskWatch.Writes {
  private final Semaphore probing = new Semaphore(0);
  private final Semaphore disk = new Semaphore(0);
  private final List<Boolean> told = new ArrayList<>();
  private volatile long begun;
  private volatile long finished;
  private final DiskWatch watch =
      new DiskWatch(
          () -> {
            probing.release();
            disk.acquireUninterruptibly();
          },
          this,
          () -> Timings.of(Policy.getDefaultInstance()),
          told::add);

  @Override
  public long begun() {
    return begun;
  }

  @Override
  public long finished() {
    return finished;
  }

  @AfterEach
  void close() {
    watch.close();
    disk.release(100);
  }

  private void look(int times) {
    for (int i = 0; i < times; i++) {
      watch.look();
    }
  }

  private Thread beginProbe() {
    Thread thread = new Thread(watch::tryDisk);
    thread.start();
    probing.acquireUninterruptibly();
    return thread;
  }

  @Test
  void anIdleDiskThatHangsIsNoticedAndSoIsItsReturn() throws InterruptedException {
    Thread probe = beginProbe();
    look(15);
    assertThat(told).isEmpty();
    look(1);
    assertThat(told).containsExactly(true);

    disk.release();
    probe.join();
    look(1);
    assertThat(told).containsExactly(true, false);
  }

  @Test
  void aSlowDiskThatStillFinishesWritesIsLeftAlone() {
    begun = 100;
    beginProbe();
    for (int write = 1; write <= 10; write++) {
      look(14);
      finished = write;
    }
    assertThat(told).isEmpty();
  }

  @Test
  void aStuckWriteOfTheLogIsNoticedAlthoughTheProbeWorks() {
    begun = 1;
    disk.release(100);
    watch.tryDisk();
    look(29);
    assertThat(told).isEmpty();
    look(1);
    assertThat(told).containsExactly(true);
  }
}

package io.gavel.server.host.resource.systemd;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.protocol.PartTask.Operation;
import io.gavel.server.runtime.Threads;
import io.gavel.v1.PartConfig;
import io.gavel.v1.ResourceConfig;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps a drop-in on each service for as long as it runs here as a part. Thread-safe.
 *
 * <p>A reload of systemd is slow. It is needed only for a unit that systemd holds in memory, which
 * an idle one seldom is, and only a start waits for it.
 */
final class DropIns implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(DropIns.class);

  /** Lets the rest of a stop or a failover go first. */
  private static final int RELOAD_DELAY_SECONDS = 1;

  /** Names the log of the calls that no part waits for. */
  private static final PartTask BACKGROUND =
      new PartTask(
          Operation.MONITOR,
          ResourceConfig.newBuilder()
              .setName("gaveld")
              .addParts(PartConfig.newBuilder().setName("systemd"))
              .build(),
          0,
          0);

  private final Systemctl systemctl;
  private final DropInFiles files;
  private final UnitRecords records;
  private final Set<String> edited = ConcurrentHashMap.newKeySet();
  private final ScheduledThreadPoolExecutor background = Threads.timer("part-drop-ins", 1);

  DropIns(Systemctl systemctl, DropInFiles files, UnitRecords records) {
    this.systemctl = systemctl;
    this.files = files;
    this.records = records;
    background.setKeepAliveTime(15, TimeUnit.SECONDS);
    background.allowCoreThreadTimeOut(true);
    background.setExecuteExistingDelayedTasksAfterShutdownPolicy(false);
    background.execute(this::removeLeftovers);
  }

  /** Puts the drop-in into effect for a start. The part's record must exist. */
  void install(PartTask task, SystemdUnit unit) throws IOException, InterruptedException {
    if (unit.isService()) {
      write(task, unit);
      if (!DropInFiles.inEffect(systemctl.show(task))) {
        systemctl.reload(task, Defaults.startTimeout(task.part()));
      }
    }
  }

  /** Gives the drop-in to a running unit that lacks it, and says what is wrong with it. */
  Optional<String> maintain(PartTask task, SystemdUnit unit) {
    try {
      if (unit.isService() && (write(task, unit) || !DropInFiles.inEffect(unit))) {
        reloadLater(unit);
      }
      return DropInFiles.overruled(unit);
    } catch (IOException e) {
      return Optional.of(String.valueOf(e.getMessage()));
    }
  }

  synchronized void remove(SystemdUnit unit) {
    try {
      if (unit.isService() && (files.delete(unit.id()) || DropInFiles.inEffect(unit))) {
        reloadLater(unit);
      }
    } catch (IOException e) {
      LOG.warn("cannot remove the drop-in of {}: {}", unit.id(), e.toString());
    }
  }

  private synchronized boolean write(PartTask task, SystemdUnit unit) throws IOException {
    return files.write(task, unit.id());
  }

  /** Release 0.1.0 left its drop-ins in place, even those of resources that are gone. */
  private void removeLeftovers() {
    try {
      for (SystemdUnit unit : systemctl.show(BACKGROUND, files.units())) {
        synchronized (this) {
          if (!records.anyPartMayRun(unit)) {
            remove(unit);
          }
        }
      }
    } catch (IOException e) {
      LOG.warn("cannot look for drop-ins that are left over: {}", e.getMessage());
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  @SuppressWarnings("FutureReturnValueIgnored") // It logs its own failure.
  private void reloadLater(SystemdUnit unit) {
    try {
      if (edited.add(unit.id())) {
        background.schedule(this::reloadIfStale, RELOAD_DELAY_SECONDS, TimeUnit.SECONDS);
      }
    } catch (RejectedExecutionException closed) {
      LOG.debug("the next daemon's probe of {} will reload systemd", unit.id());
    }
  }

  private void reloadIfStale() {
    List<String> units = List.copyOf(edited);
    units.forEach(edited::remove);
    try {
      if (systemctl.show(BACKGROUND, units).stream()
          .anyMatch(unit -> unit.get("NeedDaemonReload").equals("yes"))) {
        systemctl.reload(BACKGROUND, Defaults.monitorTimeout(BACKGROUND.part()));
      }
    } catch (IOException e) {
      LOG.warn("run systemctl daemon-reload for {}: {}", units, e.getMessage());
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  /** Does the reload that is due. */
  @Override
  public void close() {
    background.shutdown();
    reloadIfStale();
  }
}

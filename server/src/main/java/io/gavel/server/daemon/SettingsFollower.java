package io.gavel.server.daemon;

import io.gavel.internal.Member;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.SettingsIndex;
import io.gavel.server.host.fence.FenceDevices;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.runtime.Threads;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.Severity;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;

/**
 * Hands changed settings to the things that are set up from them, away from the event loop. What
 * cannot be loaded on this node is an alarm, and is tried again until it can.
 */
final class SettingsFollower implements AutoCloseable {
  /** Something that is set up from the settings. */
  interface Part {
    void configure(ClusterConfig settings) throws IOException;
  }

  private static final Duration RECHECK = Duration.ofSeconds(20);

  private final ScheduledExecutorService thread = Threads.timer("settings", 1);
  private final ClusterAccess cluster;
  private final String replicaId;
  private final FenceDevices devices;
  private final List<Part> parts;
  private final AtomicBoolean due = new AtomicBoolean();
  private volatile ClusterConfig latest;
  private @Nullable ClusterConfig loaded;
  private String complaint = "";

  SettingsFollower(
      ClusterAccess cluster,
      String replicaId,
      ClusterConfig initial,
      FenceDevices devices,
      List<Part> parts) {
    this.cluster = cluster;
    this.replicaId = replicaId;
    this.devices = devices;
    this.parts = parts;
    latest = initial;
    loaded = initial;
  }

  void start() {
    cluster.subscribe(this::applied);
    applied(cluster.state());
    var unused =
        thread.scheduleWithFixedDelay(this::load, 0, RECHECK.toSeconds(), TimeUnit.SECONDS);
  }

  private void applied(ReplicatedState state) {
    // While it catches up, a new node passes through settings from before its time.
    Member member = state.members().get(cluster.node());
    if (member != null
        && member.getReplicaId().equals(replicaId)
        && !state.settings().equals(latest)) {
      latest = state.settings();
      if (due.compareAndSet(false, true) && !thread.isShutdown()) {
        thread.execute(this::load);
      }
    }
  }

  private void load() {
    due.set(false);
    ClusterConfig settings = latest;
    List<String> problems = new ArrayList<>();
    if (!settings.equals(loaded)) {
      for (Part part : parts) {
        try {
          part.configure(settings);
        } catch (IOException e) {
          problems.add(String.valueOf(e.getMessage()));
        }
      }
      loaded = problems.isEmpty() ? settings : null;
    }
    // A witness that wins an election hands over at once, so it needs no fence device.
    if (!new SettingsIndex(settings).witness(cluster.node())) {
      devices.prepare(settings);
      problems.addAll(devices.problems(settings));
    }
    String now = String.join("; ", problems);
    if (!now.equals(complaint)) {
      complaint = now;
      cluster.setAlarm(
          Alarms.of(
                  AlarmKind.ALARM_KIND_CONFIG_FAILED,
                  Severity.SEVERITY_CRITICAL,
                  cluster.node(),
                  cluster.node() + " cannot load its configuration: " + now)
              .toBuilder()
              .setCleared(now.isEmpty())
              .build());
    }
  }

  @Override
  public void close() {
    thread.shutdownNow();
  }
}

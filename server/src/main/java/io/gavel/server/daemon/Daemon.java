package io.gavel.server.daemon;

import io.gavel.config.Endpoint;
import io.gavel.server.core.Decider;
import io.gavel.server.core.protocol.Heartbeat;
import io.gavel.server.core.protocol.Input;
import io.gavel.server.core.protocol.ThisDaemon;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.state.SettingsIndex;
import io.gavel.server.host.fence.FenceDevices;
import io.gavel.server.host.fence.QueuedWatchdog;
import io.gavel.server.host.files.FileReplicator;
import io.gavel.server.host.heartbeat.HeartbeatPaths;
import io.gavel.server.host.protection.DaemonProtection;
import io.gavel.server.host.resource.PartRunner;
import io.gavel.server.host.room.RoomWatch;
import io.gavel.server.host.tools.ToolServer;
import io.gavel.server.log.datadir.DataDirectory;
import io.gavel.server.log.replica.Replica;
import io.gavel.server.runtime.ClusterAccess;
import io.gavel.server.serve.access.AccessRules;
import io.gavel.server.serve.alert.Alerts;
import io.gavel.server.serve.api.ApiServer;
import io.gavel.server.serve.api.PeerClient;
import io.gavel.server.serve.metrics.Metrics;
import io.gavel.server.serve.web.WebServer;
import io.gavel.site.NodeFolder;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.Severity;
import java.io.IOException;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The wiring: everything that a node is made of, built here and closed in reverse. */
final class Daemon implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(Daemon.class);

  private final Deque<AutoCloseable> opened = new ArrayDeque<>();
  private final List<Consumer<ReplicatedState>> listeners = new CopyOnWriteArrayList<>();
  private final NodeFolder folder;
  private final InputQueue inputQueue;
  private final StartupWait wait;
  private volatile boolean storageFailed;
  private volatile ReplicatedState applied = ReplicatedState.EMPTY;

  Daemon(NodeFolder folder, InputQueue inputQueue, StartupWait wait) {
    this.wait = wait;
    this.folder = folder;
    this.inputQueue = inputQueue;
  }

  /**
   * Runs the node until it has left, and returns the exit status.
   *
   * @throws IOException with the cause and the remedy, if it cannot start
   */
  int run() throws IOException, InterruptedException, StartupWait.Stopped {
    DaemonProtection protection = own(DaemonProtection.take(System.getenv()));
    protection.gaps().forEach(gap -> LOG.info("gaveld {}", gap.text()));
    String name = folder.node();
    Path dir = folder.dir();
    DataDirectory data = own(DataDirectory.open(folder));
    ClusterConfig settings = data.settings();
    Endpoint endpoint = Endpoint.api(new SettingsIndex(settings).node(name));
    wait.until(new OwnAddress(name, endpoint, settings));
    ExitAlarms exitAlarms = new ExitAlarms(name, data.path());
    ThisDaemon self =
        new ThisDaemon(
            name,
            folder.replicaId(),
            Gaveld.version(),
            System.currentTimeMillis(),
            new SecureRandom().nextLong(),
            folder.founding(),
            settings);

    Replica replica =
        own(
            new Replica(
                folder,
                data,
                (caller, group) -> AccessRules.replicationRefusal(caller, applied, group),
                new ReplicaListener()));
    PeerClient peers =
        own(new PeerClient(folder, () -> applied.founded() ? applied.settings() : settings));
    EventLoop loop = new EventLoop(new Decider(self), inputQueue, replica);
    RunningNode node = new RunningNode(name, replica, peers, inputQueue, loop, listeners);
    Alerts alerts = own(new Alerts(node, dir));
    HeartbeatPaths paths =
        own(
            new HeartbeatPaths(
                name, folder.clusterId(), folder.heartbeatKey(), dir, new PathListener(node)));
    FenceDevices devices = own(new FenceDevices(dir, folder.clusterId(), name));
    PartRunner parts =
        own(
            new PartRunner(
                dir,
                settings.getName(),
                name,
                protection.delegatedGroup(),
                resource -> inputQueue.post(new Input.PartExited(resource))));
    FileReplicator files = own(new FileReplicator(node, dir));

    RoomWatch room = own(new RoomWatch(name, data.path(), node::setAlarm));

    alerts.configure(settings);
    try {
      paths.configure(settings);
      replica.start();
      node.subscribe(own(new EventLogger(replica.state())));
      own(new ToolServer(dir, node)).start();
      own(new ApiServer(
              folder,
              endpoint,
              node,
              peers,
              request -> devices.use(node.state().settings(), request),
              new NodeInspection(node, folder.dataDir(), parts, devices, protection),
              parts::check,
              devices::check))
          .start();
      WebServer web =
          own(
              new WebServer(
                  folder,
                  node,
                  new Metrics(node, replica::commitIndex, replica::appliedIndex)
                      .withDisk(room::disk)));
      web.configure(settings);
      FailoverWarmUp.schedule(node);
      own(new SettingsFollower(
              node,
              folder.replicaId(),
              settings,
              devices,
              List.of(paths::configure, web::configure, alerts::configure)))
          .start();
      wait.over();
      LOG.info(
          "gaveld {} is node {} of cluster {}, at {}",
          self.version(),
          name,
          settings.getName(),
          endpoint);
    } catch (IOException e) {
      if (!StartupWait.mayPass(e) && exitAlarms.raise(AlarmKind.ALARM_KIND_CONFIG_FAILED)) {
        alerts.sendLocal(
            Alarms.of(
                AlarmKind.ALARM_KIND_CONFIG_FAILED,
                Severity.SEVERITY_CRITICAL,
                name,
                name + " cannot start: " + e.getMessage()));
      }
      throw e;
    }
    files.start();
    room.start();
    alerts.start();
    exitAlarms.clear().forEach(alerts::sendLocal);
    alerts.sendLocal(
        Alarms.of(
            AlarmKind.ALARM_KIND_NODE_STARTING,
            Severity.SEVERITY_INFO,
            name,
            name + " is starting"));
    own(new SystemdNotifier(parts::changing));
    own(replica.watchDisk());
    QueuedWatchdog watchdog = own(new QueuedWatchdog());
    own(new LoopWatch(name, loop, replica, alerts::sendLocal)).start();
    own(new SystemdWatchdog(System.getenv(), loop::turns)).start();
    int status =
        loop.run(
            new ActionRunner(
                inputQueue, node, replica, peers, paths, parts, files, devices, watchdog, alerts));
    if (storageFailed) {
      exitAlarms.raise(AlarmKind.ALARM_KIND_STORAGE_FAILED);
    }
    return status;
  }

  /** Leaves parts running and the watchdog as it is: those are the core's decisions. */
  @Override
  public void close() {
    while (!opened.isEmpty()) {
      try {
        opened.pop().close();
      } catch (Exception e) {
        LOG.warn("could not close down cleanly: {}", e.toString());
      }
    }
  }

  private <T extends AutoCloseable> T own(T part) {
    opened.push(part);
    return part;
  }

  private final class ReplicaListener implements Replica.Listener {
    @Override
    public void applied(ReplicatedState state) {
      applied = state;
      inputQueue.nudge();
      listeners.forEach(listener -> listener.accept(state));
    }

    @Override
    public void changed() {
      inputQueue.nudge();
    }

    @Override
    public void failed(String reason) {
      storageFailed = true;
      inputQueue.post(new Input.StorageFailed(reason));
    }
  }

  private final class PathListener implements HeartbeatPaths.Listener {
    private final ClusterAccess cluster;

    PathListener(ClusterAccess cluster) {
      this.cluster = cluster;
    }

    @Override
    public void heard(String path, Heartbeat heartbeat) {
      inputQueue.post(new Input.Heard(path, heartbeat));
    }

    @Override
    public void fault(String path, String reason) {
      String node = cluster.node();
      cluster.setAlarm(
          Alarms.of(
                  AlarmKind.ALARM_KIND_PATH_FAULT,
                  Severity.SEVERITY_WARNING,
                  Alarms.pathSubject(node, path),
                  "path %s is faulty on %s: %s".formatted(path, node, reason))
              .toBuilder()
              .setCleared(reason.isEmpty())
              .build());
    }
  }
}

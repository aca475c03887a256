package io.gavel.server.daemon;

import io.gavel.config.Endpoint;
import io.gavel.server.access.Access;
import io.gavel.server.alert.Alerts;
import io.gavel.server.api.ApiServer;
import io.gavel.server.api.PeerClient;
import io.gavel.server.centre.Centre;
import io.gavel.server.cluster.Cluster;
import io.gavel.server.fence.Devices;
import io.gavel.server.fence.Watchdog;
import io.gavel.server.files.FileReplicator;
import io.gavel.server.heartbeat.Paths;
import io.gavel.server.metrics.Metrics;
import io.gavel.server.protocol.Heartbeat;
import io.gavel.server.protocol.Input;
import io.gavel.server.protocol.Self;
import io.gavel.server.raft.Replica;
import io.gavel.server.resource.Parts;
import io.gavel.server.state.Alarms;
import io.gavel.server.state.ClusterState;
import io.gavel.server.state.Settings;
import io.gavel.server.storage.DataDirectory;
import io.gavel.server.web.WebServer;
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
  private final List<Consumer<ClusterState>> listeners = new CopyOnWriteArrayList<>();
  private final NodeFolder folder;
  private final Mailbox mailbox;
  private volatile ClusterState applied = ClusterState.EMPTY;

  Daemon(NodeFolder folder, Mailbox mailbox) {
    this.folder = folder;
    this.mailbox = mailbox;
  }

  /**
   * Runs the node until it has left, and returns the exit status.
   *
   * @throws IOException with the cause and the remedy, if it cannot start
   */
  int run() throws IOException, InterruptedException {
    String name = folder.node();
    Path dir = folder.dir();
    DataDirectory data = own(DataDirectory.open(folder));
    ClusterConfig settings = data.settings();
    Self self =
        new Self(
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
                (caller, group) -> Access.mayReplicate(caller, applied, group),
                new ReplicaListener()));
    PeerClient peers =
        own(new PeerClient(folder, () -> applied.founded() ? applied.settings() : settings));
    EventLoop loop = new EventLoop(new Centre(self), mailbox, replica);
    RunningNode node = new RunningNode(name, replica, peers, mailbox, loop, listeners);
    Alerts alerts = own(new Alerts(node, dir));
    Paths paths =
        own(
            new Paths(
                name, folder.clusterId(), folder.heartbeatKey(), dir, new PathListener(node)));
    Devices devices = own(new Devices(dir, folder.clusterId(), name));
    Parts parts =
        own(
            new Parts(
                dir,
                settings.getName(),
                name,
                resource -> mailbox.post(new Input.PartExited(resource))));
    FileReplicator files = own(new FileReplicator(node, dir));

    alerts.configure(settings);
    try {
      paths.configure(settings);
      replica.start();
      node.subscribe(own(new Journal(replica.state())));
      Endpoint endpoint = Endpoint.api(new Settings(settings).node(name));
      own(new ApiServer(
              folder,
              endpoint,
              node,
              peers,
              request -> devices.use(node.state().settings(), request),
              new Inspection(node, folder.dataDir(), parts, devices),
              parts::check))
          .start();
      WebServer web =
          own(
              new WebServer(
                  folder, node, new Metrics(node, replica::commitIndex, replica::appliedIndex)));
      web.configure(settings);
      Drill.schedule(node);
      own(new SettingsFollower(
              node,
              folder.replicaId(),
              settings,
              devices,
              List.of(paths::configure, web::configure, alerts::configure)))
          .start();
      LOG.info(
          "gaveld {} is node {} of cluster {}, at {}",
          self.version(),
          name,
          settings.getName(),
          endpoint);
    } catch (IOException e) {
      alerts.sendLocal(
          Alarms.of(
              AlarmKind.ALARM_KIND_CONFIG_FAILED,
              Severity.SEVERITY_CRITICAL,
              name,
              name + " cannot start: " + e.getMessage()));
      throw e;
    }
    files.start();
    alerts.start();
    alerts.sendLocal(
        Alarms.of(
            AlarmKind.ALARM_KIND_NODE_STARTING,
            Severity.SEVERITY_INFO,
            name,
            name + " is starting"));
    own(new SystemdNotifier(parts::changing));
    return loop.run(
        new Effects(
            mailbox, node, replica, peers, paths, parts, files, devices, new Watchdog(), alerts));
  }

  /** Leaves parts running and the watchdog as it is: those are the centre's decisions. */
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
    public void applied(ClusterState state) {
      applied = state;
      mailbox.nudge();
      listeners.forEach(listener -> listener.accept(state));
    }

    @Override
    public void changed() {
      mailbox.nudge();
    }

    @Override
    public void failed(String reason) {
      mailbox.post(new Input.StorageFailed(reason));
    }
  }

  private final class PathListener implements Paths.Listener {
    private final Cluster cluster;

    PathListener(Cluster cluster) {
      this.cluster = cluster;
    }

    @Override
    public void heard(String path, Heartbeat heartbeat) {
      mailbox.post(new Input.Heard(path, heartbeat));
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

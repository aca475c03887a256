package io.gavel.server.host.fence;

import io.gavel.config.AgentKinds;
import io.gavel.config.Defaults;
import io.gavel.config.Endpoint;
import io.gavel.config.Plugs;
import io.gavel.config.Timings;
import io.gavel.fencing.FenceDevice;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.power.Bmc;
import io.gavel.fencing.power.BmcLogin;
import io.gavel.fencing.power.FabricFence;
import io.gavel.fencing.power.FenceAgent;
import io.gavel.fencing.power.FenceMetadataCache;
import io.gavel.fencing.power.Ipmitool;
import io.gavel.fencing.power.KdumpFence;
import io.gavel.fencing.power.PowerFence;
import io.gavel.fencing.scsi.OwnKey;
import io.gavel.fencing.scsi.ReservationKey;
import io.gavel.fencing.scsi.ResetSeries;
import io.gavel.fencing.scsi.ScsiFence;
import io.gavel.fencing.scsi.ScsiInitiator;
import io.gavel.fencing.scsi.SharedDisks;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceAgentConfig;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.IpmiConfig;
import io.gavel.v1.IpmiPrivilege;
import io.gavel.v1.ScsiConfig;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Collectors;

/** Turns a device's configuration into its driver on this node. Thread-safe. */
final class FenceDrivers {
  private static final Duration RESET_INTERVAL = Duration.ofMillis(100);

  private final Path nodeDir;
  private final UUID clusterId;
  private final String self;
  private final Ipmitool ipmitool;
  private final InstalledAgents agents;
  private final ScsiInitiator initiator = new ScsiInitiator();
  private final Map<BmcLogin, Bmc> bmcs = new ConcurrentHashMap<>();

  FenceDrivers(Path nodeDir, UUID clusterId, String self, Ipmitool ipmitool) {
    this.nodeDir = nodeDir;
    this.clusterId = clusterId;
    this.self = self;
    this.ipmitool = ipmitool;
    this.agents = new InstalledAgents(nodeDir, new FenceMetadataCache(nodeDir));
  }

  /** The driver with which this node fences {@code node}. */
  FenceDevice of(ClusterConfig settings, FenceDeviceConfig device, String node)
      throws FenceException {
    return switch (device.getTypeCase()) {
      case IPMI -> new PowerFence(bmc(device.getIpmi()));
      case AGENT -> {
        if (AgentKinds.fabric(device)) {
          yield fabric(settings, device, node);
        }
        yield AgentKinds.kdump(device)
            ? kdump(settings, device, node)
            : new PowerFence(agent(settings, device, node));
      }
      case SCSI ->
          new ScsiFence(
              disks(settings, device),
              resets(device.getScsi()),
              Defaults.reserves(device),
              ReservationKey.of(clusterId, self),
              ReservationKey.of(clusterId, node));
      case WATCHDOG -> {
        Timings timings = Timings.of(settings.getPolicy());
        yield new WatchdogPresence(
            Path.of(Defaults.watchdog(device.getWatchdog(), timings).getDevice()));
      }
      case TYPE_NOT_SET -> throw new FenceException("this release does not know its type");
    };
  }

  /** Looks for what the device needs on this node, and runs nothing. */
  void checkInstalled(ClusterConfig settings, FenceDeviceConfig device) throws FenceException {
    if (device.hasAgent()) {
      FenceAgentConfig config = device.getAgent();
      new FenceAgent(config.getAgent(), nodeDir, config.getParamsMap(), config.getParamFilesMap())
          .checkInstalled();
    } else {
      of(settings, device, self).checkInstalled();
    }
  }

  InstalledAgents agents() {
    return agents;
  }

  FabricFence fabric(ClusterConfig settings, FenceDeviceConfig device, String node)
      throws FenceException {
    if (!AgentKinds.onTarget(device)) {
      return new FabricFence(agent(settings, device, node), Optional.empty());
    }
    if (!Plugs.users(settings, device).contains(self)) {
      throw new FenceException(self + " is not attached to it");
    }
    return new FabricFence(
        agent(settings, device, node), Optional.of(agent(settings, device, self)));
  }

  /** The word comes from the node's address, unless the device names another. */
  KdumpFence kdump(ClusterConfig settings, FenceDeviceConfig device, String node) {
    FenceAgentConfig config = device.getAgent();
    String address =
        settings.getNodesList().stream()
            .filter(each -> each.getName().equals(node))
            .map(each -> Endpoint.api(each).host())
            .findFirst()
            .orElse(node);
    // One address for several nodes would let the word of one confirm the fence of another.
    String source =
        Plugs.perNode(settings, device)
            ? config.getPlugsOrDefault(node, address)
            : config.getParamsOrDefault("nodename", address);
    return new KdumpFence(
        new FenceAgent(
            config.getAgent(), nodeDir, config.getParamsMap(), config.getParamFilesMap()),
        source);
  }

  OwnKey ownKey(ClusterConfig settings, FenceDeviceConfig device) throws FenceException {
    if (!Defaults.reserves(device)) {
      throw new FenceException("it is not a SCSI device with reservations");
    }
    return new OwnKey(disks(settings, device), ReservationKey.of(clusterId, self));
  }

  /** The configured BMCs. What was known of others is forgotten. */
  List<Bmc> retainBmcs(ClusterConfig settings) {
    List<IpmiConfig> configured =
        settings.getFenceDevicesList().stream()
            .filter(FenceDeviceConfig::hasIpmi)
            .map(FenceDeviceConfig::getIpmi)
            .toList();
    bmcs.keySet().retainAll(configured.stream().map(this::login).collect(Collectors.toSet()));
    return configured.stream().map(this::bmc).toList();
  }

  private Bmc bmc(IpmiConfig config) {
    return bmcs.computeIfAbsent(login(config), login -> new Bmc(ipmitool, login));
  }

  private BmcLogin login(IpmiConfig config) {
    return new BmcLogin(
        config.getHost(),
        config.getPort() == 0 ? Defaults.IPMI_PORT : config.getPort(),
        config.getUser(),
        nodeDir.resolve(config.getPasswordFile()),
        config.hasCipher() ? OptionalInt.of(config.getCipher()) : OptionalInt.empty(),
        config.getPrivilege() == IpmiPrivilege.IPMI_PRIVILEGE_OPERATOR,
        Optional.of(config.getKgFile()).filter(file -> !file.isEmpty()).map(nodeDir::resolve),
        hop(config.getTargetChannel(), config.getTargetAddress()),
        hop(config.getTransitChannel(), config.getTransitAddress()));
  }

  private static Optional<BmcLogin.IpmbHop> hop(int channel, int address) {
    return address == 0 ? Optional.empty() : Optional.of(new BmcLogin.IpmbHop(channel, address));
  }

  private FenceAgent agent(ClusterConfig settings, FenceDeviceConfig device, String node)
      throws FenceException {
    String key = Long.toHexString(ReservationKey.of(clusterId, node).value());
    return agents.aimed(settings, device, node, key);
  }

  private SharedDisks disks(ClusterConfig settings, FenceDeviceConfig device)
      throws FenceException {
    // On a node that is not attached, the same path may be some other disk.
    if (!Defaults.attachedNodes(settings, device).contains(self)) {
      throw new FenceException(self + " is not attached to its disks");
    }
    ScsiConfig scsi = device.getScsi();
    List<String> names =
        scsi.containsNodeDevices(self)
            ? scsi.getNodeDevicesOrThrow(self).getPathsList()
            : scsi.getDevicesList();
    return new SharedDisks(initiator, names.stream().map(nodeDir::resolve).toList());
  }

  private static ResetSeries resets(ScsiConfig config) {
    int count = Math.max(1, config.getResetCount());
    Duration interval =
        config.hasResetInterval() ? Timings.toJava(config.getResetInterval()) : RESET_INTERVAL;
    return switch (config.getReset()) {
      case SCSI_RESET_NONE -> ResetSeries.NONE;
      case SCSI_RESET_TARGET -> new ResetSeries(ResetSeries.Scope.TARGET, count, interval);
      case SCSI_RESET_BUS -> new ResetSeries(ResetSeries.Scope.BUS, count, interval);
      default -> new ResetSeries(ResetSeries.Scope.DEVICE, count, interval);
    };
  }
}

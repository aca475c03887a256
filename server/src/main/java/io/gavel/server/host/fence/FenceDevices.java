package io.gavel.server.host.fence;

import io.gavel.config.AgentKinds;
import io.gavel.config.Defaults;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.power.Ipmitool;
import io.gavel.internal.CheckedDevice;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.DeviceRequest.Operation;
import io.gavel.server.runtime.Threads;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceDeviceConfig;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The fence devices, as this node can use them. Thread-safe, and no call waits for a device.
 *
 * <p>Nothing queues. Checks have threads apart from the rest, so however many of them hang, a fence
 * starts at once.
 */
public final class FenceDevices implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(FenceDevices.class);
  private static final int MAX_AT_ONCE = 512;

  private final String self;
  private final Ipmitool ipmitool;
  private final FenceDrivers drivers;
  private final ExecutorService checks = pool("fence-check");
  private final ExecutorService fences = pool("fence");
  private final Set<DeviceUse> running = ConcurrentHashMap.newKeySet();
  private List<FenceDeviceConfig> prepared = List.of();
  private @Nullable FenceWarmUp warmUp;

  public FenceDevices(Path nodeDir, UUID clusterId, String self) {
    this(nodeDir, clusterId, self, "ipmitool");
  }

  FenceDevices(Path nodeDir, UUID clusterId, String self, String ipmitoolName) {
    this.self = self;
    this.ipmitool = new Ipmitool(ipmitoolName, nodeDir, nodeDir.resolve("run/ipmitool"));
    this.drivers = new FenceDrivers(nodeDir, clusterId, self, ipmitool);
  }

  /**
   * Carries out a request. The reply always comes, and never as an exception. Each try takes at
   * most {@link Defaults#longestTry}, and a second more if its program has to be killed. A check
   * has one try.
   */
  public CompletableFuture<DeviceReply> use(ClusterConfig settings, DeviceRequest request) {
    DeviceUse use = new DeviceUse(drivers, self, settings, request);
    ExecutorService pool = request.getOperation() == Operation.OPERATION_CHECK ? checks : fences;
    running.add(use);
    try {
      return CompletableFuture.supplyAsync(use::run, pool)
          .handle(
              (reply, error) -> {
                running.remove(use);
                if (error == null) {
                  return reply;
                }
                LOG.error("the driver of {} failed", request.getDevice(), error);
                return use.failure("its driver failed: " + error.getCause());
              });
    } catch (RejectedExecutionException e) {
      running.remove(use);
      return CompletableFuture.completedFuture(
          use.failure(
              pool.isShutdown()
                  ? self + " is shutting down"
                  : self + " is using " + MAX_AT_ONCE + " devices already"));
    }
  }

  /** Makes the running fences of a node send nothing more, and reply soon. */
  public void cancel(String node) {
    running.stream().filter(use -> use.fences(node)).forEach(DeviceUse::cancel);
  }

  /** Gets ready in the background to use these devices. Cheap if they have not changed. */
  public synchronized void prepare(ClusterConfig settings) {
    List<FenceDeviceConfig> devices = settings.getFenceDevicesList();
    if (devices.equals(prepared) || checks.isShutdown()) {
      return;
    }
    prepared = devices;
    if (warmUp != null) {
      warmUp.cancel();
    }
    boolean usesJna = devices.stream().anyMatch(device -> device.hasScsi() || device.hasWatchdog());
    warmUp = new FenceWarmUp(ipmitool, drivers.retainBmcs(settings), usesJna);
    Threads.daemon("fence-prepare", warmUp).start();
    if (devices.stream().anyMatch(FenceDeviceConfig::hasAgent)) {
      Threads.daemon("fence-metadata", () -> drivers.agents().prepare(devices)).start();
    }
  }

  /** Compares a device with its agent's metadata. It may wait for the agent to describe itself. */
  public CheckedDevice check(ClusterConfig settings, FenceDeviceConfig device) {
    return drivers.agents().check(settings, device);
  }

  /** The device with the timeout that its agent's metadata gives, if this node has read that. */
  public FenceDeviceConfig timedAsKnown(FenceDeviceConfig device) {
    return drivers.agents().timedAsKnown(device);
  }

  /** The programs and files that this node lacks. Looks at the file system, not at the devices. */
  public List<String> problems(ClusterConfig settings) {
    Map<String, List<String>> byCause = new LinkedHashMap<>();
    for (FenceDeviceConfig device : settings.getFenceDevicesList()) {
      try {
        if (concernsThisNode(settings, device)) {
          drivers.checkInstalled(settings, device);
        }
      } catch (FenceException e) {
        byCause
            .computeIfAbsent(String.valueOf(e.getMessage()), cause -> new ArrayList<>())
            .add(device.getName());
      }
    }
    List<String> problems = new ArrayList<>();
    byCause.forEach(
        (cause, names) ->
            problems.add(
                "fence device%s %s: %s"
                    .formatted(names.size() == 1 ? "" : "s", String.join(", ", names), cause)));
    return problems;
  }

  /** Cancels everything, and gives programs a moment to close their sessions. */
  @Override
  public synchronized void close() {
    checks.shutdown();
    fences.shutdown();
    running.forEach(DeviceUse::cancel);
    if (warmUp != null) {
      warmUp.cancel();
    }
    try {
      fences.awaitTermination(2, TimeUnit.SECONDS);
      checks.awaitTermination(2, TimeUnit.SECONDS);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  /** Any node may come to work a power switch; disks and watchdogs are only on some. */
  private boolean concernsThisNode(ClusterConfig settings, FenceDeviceConfig device) {
    return !(AgentKinds.needsAttachment(device) || device.hasWatchdog())
        || Defaults.attachedNodes(settings, device).contains(self);
  }

  private static ExecutorService pool(String name) {
    return Threads.poolWithoutQueue(name, MAX_AT_ONCE);
  }
}

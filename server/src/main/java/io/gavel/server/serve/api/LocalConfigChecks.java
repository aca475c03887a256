package io.gavel.server.serve.api;

import io.gavel.internal.CheckConfigReply;
import io.gavel.internal.CheckConfigRequest;
import io.gavel.internal.CheckedDevice;
import io.gavel.internal.CheckedPart;
import io.gavel.internal.CheckedResource;
import io.gavel.server.core.state.Refusal;
import io.gavel.server.host.resource.driver.PartCheck;
import io.gavel.server.runtime.Threads;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.ResourceConfig;
import io.grpc.Status;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * This node's answer about a proposed configuration. When time or room runs out, it gives what it
 * has, so that one agent that hangs hides no typo in another resource.
 */
final class LocalConfigChecks implements AutoCloseable {
  /** The command line waits 15 s for a change, which has to be committed too. */
  static final Duration PATIENCE = Duration.ofSeconds(7);

  private static final Logger LOG = LoggerFactory.getLogger(LocalConfigChecks.class);
  private static final int THREADS_PER_REQUEST = 4;
  private static final int MAX_REPLY_BYTES = 4 << 20;
  private static final int MAX_TEXTS = 5;
  private static final int MAX_TEXT_CHARS = 400;

  private final ResourceChecker checker;
  private final DeviceChecker devices;
  private final Duration patience;
  // More than one request uses, since threads may still be stuck in an earlier one.
  private final ExecutorService pool = Threads.pool("api-check", 4 * THREADS_PER_REQUEST, 64);

  LocalConfigChecks(ResourceChecker checker, DeviceChecker devices, Duration patience) {
    this.devices = devices;
    this.checker = checker;
    this.patience = patience;
  }

  CompletableFuture<CheckConfigReply> answer(CheckConfigRequest request) {
    Map<String, ResourceConfig> given = new HashMap<>();
    request.getConfig().getResourcesList().forEach(each -> given.put(each.getName(), each));
    GrpcReplies.require(
        given.keySet().containsAll(request.getResourcesList()),
        Status.INVALID_ARGUMENT,
        "a resource to check is not in the configuration");
    Sheet sheet = new Sheet(request.getResourcesList().stream().map(given::get).iterator());
    List<CompletableFuture<?>> workers = new ArrayList<>();
    if (request.getFenceDevicesCount() > 0) {
      workers.add(CompletableFuture.runAsync(() -> checkDevices(request, sheet), pool));
    }
    for (int i = 0; i < Math.min(THREADS_PER_REQUEST, request.getResourcesCount()); i++) {
      workers.add(CompletableFuture.runAsync(() -> work(request, sheet), pool));
    }
    return CompletableFuture.allOf(workers.toArray(CompletableFuture<?>[]::new))
        .orTimeout(patience.toMillis(), TimeUnit.MILLISECONDS)
        .handle((done, late) -> sheet.handIn());
  }

  @Override
  public void close() {
    pool.shutdownNow();
  }

  private void work(CheckConfigRequest request, Sheet sheet) {
    for (ResourceConfig resource = sheet.next(); resource != null; resource = sheet.next()) {
      try {
        CheckedResource.Builder checked = CheckedResource.newBuilder();
        checker.check(resource, request.getConfig()).forEach(part -> checked.addParts(of(part)));
        if (Thread.currentThread().isInterrupted()) {
          return; // A check that was cut short has found no obstacle, but is no yes.
        }
        sheet.note(resource.getName(), checked.build());
      } catch (RuntimeException e) {
        LOG.error("the check of {} went wrong", resource.getName(), e);
      }
    }
  }

  private void checkDevices(CheckConfigRequest request, Sheet sheet) {
    for (FenceDeviceConfig device : request.getConfig().getFenceDevicesList()) {
      if (sheet.open()
          && device.hasAgent()
          && request.getFenceDevicesList().contains(device.getName())) {
        CheckedDevice checked = devices.check(request.getConfig(), device);
        sheet.note(
            device.getName(),
            CheckedDevice.newBuilder()
                .addAllMistakes(brief(checked.getMistakesList()))
                .setMissing(Refusal.cut(checked.getMissing(), MAX_TEXT_CHARS))
                .addAllWarnings(brief(checked.getWarningsList()))
                .build());
      }
    }
  }

  private static CheckedPart of(PartCheck part) {
    return CheckedPart.newBuilder()
        .addAllObstacles(brief(part.obstacles()))
        .addAllUnverified(brief(part.unverified()))
        .addAllWarnings(brief(part.shortTimeouts()))
        .addAllWarnings(brief(part.warnings()))
        .addAllReloadable(part.reloadable())
        .setRunsAlready(part.runsAlready())
        .build();
  }

  private static List<String> brief(List<String> texts) {
    return texts.stream().limit(MAX_TEXTS).map(text -> Refusal.cut(text, MAX_TEXT_CHARS)).toList();
  }

  /** One request's open questions and its answers so far. */
  private static final class Sheet {
    private final Iterator<ResourceConfig> open;
    private final CheckConfigReply.Builder reply = CheckConfigReply.newBuilder();
    private int bytes;
    private boolean closed;

    Sheet(Iterator<ResourceConfig> open) {
      this.open = open;
    }

    synchronized @Nullable ResourceConfig next() {
      return !closed && open.hasNext() ? open.next() : null;
    }

    synchronized void note(String resource, CheckedResource checked) {
      bytes += resource.length() + checked.getSerializedSize();
      closed |= bytes > MAX_REPLY_BYTES;
      if (!closed) {
        reply.putResources(resource, checked);
      }
    }

    synchronized boolean open() {
      return !closed;
    }

    synchronized void note(String device, CheckedDevice checked) {
      bytes += device.length() + checked.getSerializedSize();
      closed |= bytes > MAX_REPLY_BYTES;
      if (!closed) {
        reply.putFenceDevices(device, checked);
      }
    }

    synchronized CheckConfigReply handIn() {
      closed = true;
      return reply.build();
    }
  }
}

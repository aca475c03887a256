package io.gavel.server.core.manager;

import io.gavel.config.Defaults;
import io.gavel.internal.DeviceRequest;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.v1.FenceDeviceConfig;
import java.time.Duration;
import java.util.Comparator;
import java.util.HashMap;
import java.util.Map;

/**
 * The longest that one use of any of a node's devices can take. An agent's default timeout is in
 * its metadata, which the core cannot read, so the longest possible counts until a check has told.
 */
final class LongestUse {
  private final StepContext context;
  private final String node;
  private final Map<FenceDeviceConfig, Duration> tries = new HashMap<>();

  LongestUse(StepContext context, String node) {
    this.context = context;
    this.node = node;
  }

  Duration get() {
    return context.settings().devicesOf(node).stream()
        .map(device -> oneTry(device).multipliedBy(Defaults.retries(device) + 1L))
        .max(Comparator.naturalOrder())
        .orElse(Duration.ZERO);
  }

  private Duration oneTry(FenceDeviceConfig device) {
    Duration atMost = Defaults.longestTry(device);
    if (Defaults.timedByAgent(device) && tries.putIfAbsent(device, atMost) == null) {
      context.useDevice(
          context.node(),
          DeviceRequest.newBuilder().setDevice(device.getName()).setNode(node).build(),
          reply -> {
            if (reply.getTimeoutMillis() > 0) {
              tries.put(device, Duration.ofMillis(reply.getTimeoutMillis()));
            }
          });
    }
    return tries.getOrDefault(device, atMost);
  }
}

package io.gavel.server.serve.api;

import io.gavel.internal.CheckedDevice;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceDeviceConfig;

/** Tells whether a fence agent on this node takes a device's settings. */
public interface DeviceChecker {
  /** It may block, does not touch the device, and is called from many threads. */
  CheckedDevice check(ClusterConfig config, FenceDeviceConfig device);
}

package io.gavel.fencing;

import java.time.Duration;
import java.time.Instant;

/**
 * One thing that was done with a device.
 *
 * @param action such as "power off", "reset" or "preempt"
 * @param evidence what was read back, or what went wrong
 */
public record DeviceStep(
    String action, Instant began, Duration took, boolean succeeded, String evidence) {}

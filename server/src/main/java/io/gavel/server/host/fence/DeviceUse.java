package io.gavel.server.host.fence;

import io.gavel.config.AgentKinds;
import io.gavel.config.Defaults;
import io.gavel.config.Timings;
import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.DeviceStep;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.power.FenceMetadataCache;
import io.gavel.fencing.power.PowerFence;
import io.gavel.fencing.scsi.OwnKey.Standing;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.DeviceRequest.Operation;
import io.gavel.server.core.state.Times;
import io.gavel.v1.ClusterConfig;
import io.gavel.v1.FenceDeviceConfig;
import io.gavel.v1.FenceStep;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CountDownLatch;
import java.util.regex.Pattern;

/** One request, from its first try to its reply. Any thread may cancel it. */
final class DeviceUse {
  private static final Duration RETRY_PAUSE = Duration.ofMillis(200);

  /** Steps are stored in the log and shown on one line. */
  private static final int MAX_TEXT = 500;

  private static final Pattern UNPRINTABLE = Pattern.compile("[\\p{Cc}\\p{Cf}\\p{Zl}\\p{Zp}]+");

  private final FenceDrivers drivers;
  private final String self;
  private final ClusterConfig settings;
  private final DeviceRequest request;
  private final CountDownLatch cancelled = new CountDownLatch(1);
  private final DeviceReply.Builder reply = DeviceReply.newBuilder();

  DeviceUse(FenceDrivers drivers, String self, ClusterConfig settings, DeviceRequest request) {
    this.drivers = drivers;
    this.self = self;
    this.settings = settings;
    this.request = request;
  }

  /** Whether this is a fence of the node, or its power-on. */
  boolean fences(String node) {
    return (request.getOperation() == Operation.OPERATION_FENCE
            || request.getOperation() == Operation.OPERATION_POWER_ON)
        && request.getNode().equals(node);
  }

  void cancel() {
    cancelled.countDown();
  }

  DeviceReply run() {
    for (FenceDeviceConfig device : settings.getFenceDevicesList()) {
      if (device.getName().equals(request.getDevice())) {
        return run(timed(device));
      }
    }
    return failure("no such fence device is configured on " + self);
  }

  DeviceReply failure(String reason) {
    return reply.setSucceeded(false).setDetail(line(request.getDevice() + ": " + reason)).build();
  }

  /** A check may wait to ask an agent again for its metadata. A fence goes by what is known. */
  private FenceDeviceConfig timed(FenceDeviceConfig device) {
    FenceDeviceConfig timed =
        drivers.agents().timed(device, request.getOperation() == Operation.OPERATION_CHECK);
    if (Defaults.timedByAgent(timed)) {
      // The agent could not be heard, which is no reason to give it the longest time.
      return timed.toBuilder().setTimeout(Timings.toProto(Defaults.timeout(timed))).build();
    }
    if (Defaults.timedByAgent(device)) {
      reply.setTimeoutMillis(Defaults.timeout(timed).plus(FenceMetadataCache.LIMIT).toMillis());
    }
    return timed;
  }

  private DeviceReply run(FenceDeviceConfig device) {
    Duration timeout = Defaults.timeout(device);
    // The manager repeats checks and power-ons itself.
    int tries =
        request.getOperation() == Operation.OPERATION_CHECK
                || request.getOperation() == Operation.OPERATION_POWER_ON
            ? 1
            : Defaults.retries(device) + 1;
    for (int tried = 1; ; tried++) {
      DeviceAttempt attempt = new DeviceAttempt(timeout, Defaults.longestTry(device), cancelled);
      try {
        if (tried > 1) {
          attempt.pause(Collections.min(List.of(RETRY_PAUSE, timeout.dividedBy(10))));
        }
        String result = tryOnce(device, attempt);
        record(attempt.steps());
        return reply.setSucceeded(true).setDetail(line(device.getName() + " " + result)).build();
      } catch (FenceException e) {
        record(attempt.steps());
        if (e.isSilence()) {
          // The driver has repeated its question already, and the next level is waiting.
          tries--;
        }
        // A disk that was read will say the same again.
        if (tried >= tries
            || cancelled.getCount() == 0
            || reply.getPower() != DeviceReply.Power.POWER_UNKNOWN) {
          return failure(e.getMessage());
        }
      }
    }
  }

  private String tryOnce(FenceDeviceConfig device, DeviceAttempt attempt) throws FenceException {
    return switch (request.getOperation()) {
      case OPERATION_CHECK -> check(device, attempt);
      case OPERATION_FENCE -> {
        String result = drivers.of(settings, device, request.getNode()).fence(attempt);
        if (AgentKinds.switchesPower(device)) {
          reply.setPower(DeviceReply.Power.POWER_OFF);
        }
        yield result;
      }
      case OPERATION_REGISTER -> {
        if (AgentKinds.fabric(device)) {
          drivers.fabric(settings, device, request.getNode()).open(attempt);
          yield "has let " + request.getNode() + " in";
        }
        drivers.ownKey(settings, device).register(attempt);
        yield "key registered";
      }
      case OPERATION_VERIFY -> verify(device, attempt);
      case OPERATION_POWER_ON -> {
        if (!(drivers.of(settings, device, request.getNode()) instanceof PowerFence power)) {
          throw new FenceException("it does not switch power");
        }
        power.powerOn(attempt);
        yield "on";
      }
      case UNRECOGNIZED -> throw new FenceException("this release does not know the operation");
    };
  }

  private String check(FenceDeviceConfig device, DeviceAttempt attempt) throws FenceException {
    if (AgentKinds.fabric(device)) {
      return passage(drivers.fabric(settings, device, request.getNode()).isOpen(attempt));
    }
    return switch (drivers.of(settings, device, request.getNode()).check(attempt)) {
      case ON -> {
        reply.setPower(DeviceReply.Power.POWER_ON);
        yield "reports power on";
      }
      case OFF -> {
        reply.setPower(DeviceReply.Power.POWER_OFF);
        yield "reports power off";
      }
      case UNKNOWN -> device.hasScsi() ? "is reachable" : "is present";
    };
  }

  /** The reply's power stands for the key or port: on if it is there, off if it is gone. */
  private String verify(FenceDeviceConfig device, DeviceAttempt attempt) throws FenceException {
    if (AgentKinds.kdump(device)) {
      return drivers.kdump(settings, device, self).checkOwnCrashKernel(attempt);
    }
    if (AgentKinds.fabric(device)) {
      boolean open = drivers.fabric(settings, device, request.getNode()).isOpen(attempt);
      reply.setPower(open ? DeviceReply.Power.POWER_ON : DeviceReply.Power.POWER_OFF);
      if (!open) {
        throw new FenceException(passage(false));
      }
      return passage(true);
    }
    Standing standing = drivers.ownKey(settings, device).verify(attempt);
    reply.setPower(
        switch (standing) {
          case COMPLETE, INCOMPLETE -> DeviceReply.Power.POWER_ON;
          case GONE -> DeviceReply.Power.POWER_OFF;
          case UNREADABLE -> DeviceReply.Power.POWER_UNKNOWN;
        });
    if (standing != Standing.COMPLETE) {
      throw new FenceException(attempt.steps().get(0).evidence());
    }
    return "key in place";
  }

  private String passage(boolean open) {
    return (open ? "lets %s in" : "shuts %s out").formatted(request.getNode());
  }

  private void record(List<DeviceStep> steps) {
    for (DeviceStep step : steps) {
      reply.addSteps(
          FenceStep.newBuilder()
              .setTime(Times.timestamp(step.began().toEpochMilli()))
              .setDuration(Timings.toProto(step.took().truncatedTo(ChronoUnit.MILLIS)))
              .setDevice(request.getDevice())
              .setRunBy(self)
              .setAction(step.action())
              .setSucceeded(step.succeeded())
              .setEvidence(line(step.evidence())));
    }
  }

  private static String line(String text) {
    String line = UNPRINTABLE.matcher(text).replaceAll(" ");
    return line.codePointCount(0, line.length()) <= MAX_TEXT
        ? line
        : line.substring(0, line.offsetByCodePoints(0, MAX_TEXT - 3)) + "...";
  }
}

package io.gavel.server.core.manager;

import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.NotePowerOn;
import io.gavel.internal.PowerOn;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.v1.FenceLevel;
import io.gavel.v1.FenceStep;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** Switches one node on: round after round over its devices, until each has reported on. */
final class PowerOnAttempt {
  private static final Duration ALARM_AFTER = Duration.ofSeconds(5);
  private static final Duration LONGEST_PAUSE = Duration.ofSeconds(30);

  /** A machine must not start by surprise long after, when someone may be working on it. */
  private static final Duration GIVE_UP_AFTER = Duration.ofMinutes(10);

  private final StepContext context;
  private final String node;
  private final PowerOn request;
  private final Moment began;

  /** Each device's latest reply. */
  private final Map<String, DeviceReply> replies = new LinkedHashMap<>();

  private final List<String> round = new ArrayList<>();
  private int rounds;
  private Moment againAt = Moment.LONG_AGO;
  private boolean busy;
  private boolean ended;
  private Optional<NotePowerOn> outcome = Optional.empty();

  PowerOnAttempt(StepContext context, String node, PowerOn request) {
    this.context = context;
    this.node = node;
    this.request = request;
    began = context.now();
    ended = request.getGivenUp();
  }

  long serial() {
    return request.getSerial();
  }

  /** Success, or a failure that has lasted long enough for an alarm. */
  Optional<NotePowerOn> outcome() {
    return outcome;
  }

  /** Ends the use of a device that is under way. That counts as one failure. */
  void interrupt() {
    if (busy) {
      context.act(new Action.CancelFence(node));
    }
  }

  void step() {
    if (busy || ended || !context.reached(againAt)) {
      return;
    }
    if (round.isEmpty()) {
      request.getDevicesList().stream().filter(device -> !isOn(device)).forEach(round::add);
    }
    String device = round.remove(0);
    if (level(device) == 0) {
      // It may switch some other machine by now.
      replies.put(
          device, DeviceReply.newBuilder().setDetail(device + " has left its fence").build());
      judge(true);
      return;
    }
    busy = true;
    context.useDevice(
        context.node(),
        DeviceRequest.newBuilder()
            .setOperation(DeviceRequest.Operation.OPERATION_POWER_ON)
            .setDevice(device)
            .setNode(node)
            .build(),
        reply -> {
          busy = false;
          replies.put(device, reply);
          if (round.isEmpty()) {
            judge(!context.now().isBefore(began.plus(GIVE_UP_AFTER)));
          }
        });
  }

  private void judge(boolean lastRound) {
    boolean on = request.getDevicesList().stream().allMatch(this::isOn);
    ended = on || lastRound;
    Duration pause = Duration.ofSeconds(1L << Math.min(rounds++, 8));
    againAt = context.now().plus(Collections.min(List.of(pause, LONGEST_PAUSE)));
    if (!ended && (rounds < 2 || context.now().isBefore(began.plus(ALARM_AFTER)))) {
      return;
    }
    NotePowerOn.Builder note = NotePowerOn.newBuilder();
    List<String> details = new ArrayList<>();
    replies.forEach(
        (device, reply) -> {
          if (reply.getSucceeded() == on) {
            details.add(reply.getDetail());
          }
          for (FenceStep step : reply.getStepsList()) {
            note.addSteps(step.toBuilder().setLevel(level(device)));
          }
        });
    note.setNode(node).setSerial(serial()).setOn(on).setGivenUp(ended && !on);
    outcome = Optional.of(note.setSummary(String.join(", ", details)).build());
  }

  private boolean isOn(String device) {
    return replies.getOrDefault(device, DeviceReply.getDefaultInstance()).getSucceeded();
  }

  /** The first level that has the device, from 1, or 0 if none has. */
  private int level(String device) {
    List<FenceLevel> levels = context.settings().node(node).getFenceList();
    for (int i = 0; i < levels.size(); i++) {
      if (levels.get(i).getDevicesList().contains(device)) {
        return i + 1;
      }
    }
    return 0;
  }
}

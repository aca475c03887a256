package io.gavel.server.daemon;

import io.gavel.config.Defaults;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.Verdict;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Input;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.state.Refusal;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.host.fence.FenceDevices;
import io.gavel.server.host.fence.QueuedWatchdog;
import io.gavel.server.host.files.FileReplicator;
import io.gavel.server.host.heartbeat.HeartbeatPaths;
import io.gavel.server.host.resource.PartRunner;
import io.gavel.server.log.replica.Replica;
import io.gavel.server.runtime.Threads;
import io.gavel.server.serve.alert.Alerts;
import io.gavel.server.serve.api.PeerClient;
import io.gavel.v1.FenceDeviceConfig;
import java.time.Duration;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.slf4j.event.Level;

/** Carries out the core's actions, and posts what comes of them. No method blocks. */
record ActionRunner(
    InputQueue inputQueue,
    RunningNode node,
    Replica replica,
    PeerClient peers,
    HeartbeatPaths paths,
    PartRunner parts,
    FileReplicator files,
    FenceDevices devices,
    QueuedWatchdog watchdog,
    Alerts alerts) {
  private static final Logger LOG = LoggerFactory.getLogger(ActionRunner.class);

  /** What a remote use of a device may take beyond the device's own timeout, for each try. */
  private static final Duration REMOTE_ALLOWANCE = Duration.ofSeconds(2);

  void perform(Action action) {
    if (action instanceof Action.Send send) {
      paths.send(send.path(), send.heartbeat());
    } else if (action instanceof Action.Propose propose) {
      done(propose.id(), node.propose(propose.entry()).thenAccept(ActionRunner::requireAccepted));
    } else if (action instanceof Action.Read read) {
      done(read.id(), replica.read());
    } else if (action instanceof Action.Reconfigure change) {
      done(change.id(), replica.reconfigure(change.expected(), change.wanted()));
    } else if (action instanceof Action.HandOver handOver) {
      done(handOver.id(), replica.handOver(handOver.replicaId()));
    } else if (action instanceof Action.StepDown) {
      replica.stepDown();
    } else if (action instanceof Action.RunPart run) {
      reply(
          runPart(run.task()), PartResult::failed, result -> new Input.PartDone(run.id(), result));
    } else if (action instanceof Action.UseDevice use) {
      reply(
          useDevice(use.runner(), use.request()),
          why ->
              DeviceReply.newBuilder()
                  .setDetail("%s on %s: %s".formatted(use.request().getDevice(), use.runner(), why))
                  .build(),
          result -> new Input.DeviceDone(use.id(), result));
    } else if (action instanceof Action.CancelFence cancel) {
      devices.cancel(cancel.node());
    } else if (action instanceof Action.ArmWatchdog arm) {
      reply(
          watchdog.arm(arm.config()),
          Optional::of,
          problem -> new Input.Done(arm.id(), problem.isEmpty(), problem.orElse("")));
    } else if (action instanceof Action.FeedWatchdog) {
      watchdog.feed();
    } else if (action instanceof Action.DisarmWatchdog) {
      watchdog.disarm();
    } else if (action instanceof Action.Announce announce) {
      alerts.sendLocal(announce.alarm());
    } else if (action instanceof Action.StandDown standDown) {
      replica.standDown(standDown.other());
    } else if (action instanceof Action.Log log) {
      LOG.atLevel(log.error() ? Level.ERROR : Level.INFO).log("{}", log.text());
    } else {
      throw new IllegalArgumentException("no effect for " + action);
    }
  }

  /** A resource's replicated files are brought up to date before its first part is looked at. */
  private CompletableFuture<PartResult> runPart(PartTask task) {
    if (task.operation() != PartTask.Operation.VALIDATE || task.index() > 0) {
      return parts.run(task);
    }
    return files
        .catchUp(task.resource().getName())
        .thenCompose(
            result ->
                result.outcome() == PartResult.Outcome.OK
                    ? parts.run(task)
                    : CompletableFuture.completedFuture(result));
  }

  private CompletableFuture<DeviceReply> useDevice(String runner, DeviceRequest request) {
    ReplicatedState state = node.state();
    if (runner.equals(node.node())) {
      return devices.use(state.settings(), request);
    }
    FenceDeviceConfig device = devices.timedAsKnown(state.index().device(request.getDevice()));
    return peers.useDevice(
        runner,
        request,
        Defaults.longestTry(device)
            .plus(REMOTE_ALLOWANCE)
            .multipliedBy(Defaults.retries(device) + 1L));
  }

  private static void requireAccepted(Verdict verdict) {
    Refusal.unless(verdict.getRefusal().isEmpty(), verdict.getRefusal());
  }

  private void done(long id, CompletableFuture<?> work) {
    reply(
        work.thenApply(unused -> new Input.Done(id, true, "")),
        why -> {
          LOG.debug("request {} failed: {}", id, why);
          return new Input.Done(id, false, why);
        },
        done -> done);
  }

  private <T> void reply(
      CompletableFuture<T> work, Function<String, T> failure, Function<T, Input> input) {
    var unused =
        work.exceptionally(error -> failure.apply(reason(error)))
            .thenAccept(result -> inputQueue.post(input.apply(result)));
  }

  private static String reason(Throwable error) {
    Throwable cause = Threads.cause(error);
    return Objects.requireNonNullElse(cause.getMessage(), cause.getClass().getSimpleName());
  }
}

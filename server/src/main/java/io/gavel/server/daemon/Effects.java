package io.gavel.server.daemon;

import io.gavel.config.Defaults;
import io.gavel.internal.DeviceReply;
import io.gavel.internal.DeviceRequest;
import io.gavel.internal.Verdict;
import io.gavel.server.alert.Alerts;
import io.gavel.server.api.PeerClient;
import io.gavel.server.fence.Devices;
import io.gavel.server.fence.Watchdog;
import io.gavel.server.files.FileReplicator;
import io.gavel.server.heartbeat.Paths;
import io.gavel.server.protocol.Action;
import io.gavel.server.protocol.Input;
import io.gavel.server.protocol.PartResult;
import io.gavel.server.protocol.PartTask;
import io.gavel.server.raft.Replica;
import io.gavel.server.resource.Parts;
import io.gavel.server.state.ClusterState;
import io.gavel.server.state.Refusal;
import io.gavel.server.thread.Threads;
import io.gavel.v1.FenceDeviceConfig;
import java.io.IOException;
import java.time.Duration;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Carries out the centre's actions, and posts what comes of them. No method blocks. */
record Effects(
    Mailbox mailbox,
    RunningNode node,
    Replica replica,
    PeerClient peers,
    Paths paths,
    Parts parts,
    FileReplicator files,
    Devices devices,
    Watchdog watchdog,
    Alerts alerts) {
  private static final Logger LOG = LoggerFactory.getLogger(Effects.class);

  /** What a remote use of a device may take beyond the device's own timeout, for each try. */
  private static final Duration REMOTE_ALLOWANCE = Duration.ofSeconds(2);

  void perform(Action action) {
    if (action instanceof Action.Send send) {
      paths.send(send.path(), send.heartbeat());
    } else if (action instanceof Action.Propose propose) {
      done(propose.id(), node.propose(propose.entry()).thenAccept(Effects::requireAccepted));
    } else if (action instanceof Action.Read read) {
      done(read.id(), replica.read());
    } else if (action instanceof Action.Reconfigure change) {
      done(change.id(), replica.reconfigure(change.expected(), change.wanted()));
    } else if (action instanceof Action.HandOver handOver) {
      done(handOver.id(), replica.handOver(handOver.replicaId()));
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
      mailbox.post(arm(arm));
    } else if (action instanceof Action.FeedWatchdog) {
      watchdog.feed();
    } else if (action instanceof Action.DisarmWatchdog) {
      watchdog.disarm();
    } else if (action instanceof Action.Announce announce) {
      alerts.sendLocal(announce.alarm());
    } else if (action instanceof Action.StandDown standDown) {
      replica.standDown(standDown.other());
    } else if (action instanceof Action.Log log) {
      LOG.info("{}", log.text());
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
    ClusterState state = node.state();
    if (runner.equals(node.node())) {
      return devices.use(state.settings(), request);
    }
    FenceDeviceConfig device = state.index().device(request.getDevice());
    return peers.useDevice(
        runner,
        request,
        Defaults.timeout(device)
            .plus(REMOTE_ALLOWANCE)
            .multipliedBy(Defaults.retries(device) + 1L));
  }

  private Input arm(Action.ArmWatchdog arm) {
    try {
      watchdog.arm(arm.config());
      return new Input.Done(arm.id(), true, "");
    } catch (IOException e) {
      return new Input.Done(arm.id(), false, String.valueOf(e.getMessage()));
    }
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
            .thenAccept(result -> mailbox.post(input.apply(result)));
  }

  private static String reason(Throwable error) {
    Throwable cause = Threads.cause(error);
    return Objects.requireNonNullElse(cause.getMessage(), cause.getClass().getSimpleName());
  }
}

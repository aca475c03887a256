package io.gavel.server.core.node;

import io.gavel.config.Timings;
import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.server.core.protocol.Action;
import io.gavel.server.core.protocol.Moment;
import io.gavel.server.core.protocol.StepContext;
import io.gavel.server.core.state.Alarms;
import io.gavel.server.core.state.Members;
import io.gavel.v1.AlarmKind;
import io.gavel.v1.Severity;
import io.gavel.v1.WatchdogConfig;
import java.time.Duration;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * The watchdog and the lease that lets this node feed it. While the state says that the node was
 * admitted with a watchdog, a manager may count on the machine resetting; so the watchdog is only
 * disarmed when the state no longer says so, or when nothing is active and the incarnation is over.
 */
final class WatchdogLease {
  // Often, so that nearly all of the lease and of the timeout is left when a stall begins.
  private static final int RENEWALS_PER_LEASE = 14;
  private static final int FEEDS_PER_TIMEOUT = 8;

  /** For hardware that refuses the default reset-after. */
  private static final Duration LONG_RESET = Duration.ofSeconds(10);

  private static final Duration READ_PAUSE = Duration.ofMillis(200);
  private static final Duration ARM_PAUSE = Duration.ofMinutes(1);

  private final StepContext context;
  private final Admission admission;
  private final NodeAlarms alarms;
  private @Nullable WatchdogConfig armed;
  private boolean arming;

  /** Arming failed, and may have left ticking what an earlier run was admitted with. */
  private boolean leftTicking;

  private boolean defaultRefused;
  private Moment armAt = Moment.LONG_AGO;
  private boolean reading;
  private Moment readAt = Moment.LONG_AGO;

  /** When the last read began that allowed feeding. */
  private Moment renewed = Moment.LONG_AGO;

  private Moment feedAt = Moment.LONG_AGO;

  WatchdogLease(StepContext context, Admission admission, NodeAlarms alarms) {
    this.context = context;
    this.admission = admission;
    this.alarms = alarms;
  }

  /** Armed with no lease: the machine resets unless everything stops in time. */
  boolean expired() {
    return armed != null && !valid(armed);
  }

  /**
   * It was admitted with a watchdog and its fence has failed. Only an idle node gets a lease then.
   */
  boolean denied() {
    Member member = context.member();
    return armed == null
        && admission.current()
        && member != null
        && Members.fenceFailed(member)
        && member.getAdmission().hasWatchdog();
  }

  /** The watchdog is armed if it can be, so the node may ask to be admitted. */
  boolean settled() {
    return !arming && (armed != null || toArm(false).isEmpty());
  }

  /** The watchdog to name in a request for admission. */
  Optional<WatchdogConfig> offer() {
    return configured().filter(wanted -> wanted.equals(armed));
  }

  void step(ResourceSupervisor supervisor) {
    Member member = context.member();
    boolean promised = member != null && member.getAdmission().hasWatchdog();
    if (leftTicking && (!promised || supervisor.idle())) {
      leftTicking = false;
      context.act(new Action.DisarmWatchdog());
    }
    if (member == null || !admission.current()) {
      return;
    }
    if (admission.admitted()) {
      if (!promised) {
        disarm();
      }
      if (configured().isEmpty() && !armAt.equals(Moment.LONG_AGO)) {
        noteArming(true, "");
      }
      boolean outdated = promised ? offer().isEmpty() : toArm(false).isPresent();
      if (outdated && member.getPhase() == Phase.PHASE_ONLINE) {
        admission.end();
      }
    }
    if (expired()) {
      if (admission.admitted()) {
        context.log(
            "the watchdog's lease has run out: stopping everything before it resets the machine");
        admission.end();
      }
      disarmIfIdle(supervisor);
    }
    WatchdogConfig watchdog = armed != null ? armed : toArm(admission.admitted()).orElse(null);
    if (watchdog == null) {
      return;
    }
    renew(watchdog, supervisor);
    if (valid(watchdog) && armed == null) {
      arm(watchdog);
    } else if (valid(watchdog) && context.reached(feedAt)) {
      context.act(new Action.FeedWatchdog());
      feedAt =
          context.now().plus(Timings.toJava(watchdog.getResetAfter()).dividedBy(FEEDS_PER_TIMEOUT));
      context.wakeAt(feedAt);
    }
  }

  /** A node with everything stopped disarms instead of resetting. */
  void disarmIfIdle(ResourceSupervisor supervisor) {
    // The reply to an arming would come too late for a daemon that exits in this step.
    if ((armed != null || arming) && supervisor.idle()) {
      admission.end();
      armed = null;
      context.act(new Action.DisarmWatchdog());
    }
  }

  private Optional<WatchdogConfig> configured() {
    return context.state().header().getMaintenance()
        ? Optional.empty()
        : context
            .settings()
            .watchdogOf(context.node())
            .map(usual -> defaultRefused ? lengthened(usual) : usual);
  }

  /** With the long reset-after, unless the configuration gives one or its default is longer. */
  private WatchdogConfig lengthened(WatchdogConfig watchdog) {
    boolean given =
        context.settings().devicesOf(context.node()).stream()
            .anyMatch(device -> device.getWatchdog().hasResetAfter());
    return given || watchdog.getResetAfter().getSeconds() >= LONG_RESET.toSeconds()
        ? watchdog
        : watchdog.toBuilder().setResetAfter(Timings.toProto(LONG_RESET)).build();
  }

  /** One that an earlier run was admitted with is still ticking, so it is taken over first. */
  private Optional<WatchdogConfig> toArm(boolean admitted) {
    Member member = context.member();
    if (admitted || member == null || !context.reached(armAt)) {
      return Optional.empty();
    }
    if (member.getAdmission().hasWatchdog()) {
      return Optional.of(member.getAdmission().getWatchdog());
    }
    // A node that is being fenced gets no lease. It returns without a watchdog, and arms it then.
    return member.getPhase() == Phase.PHASE_FENCING ? Optional.empty() : configured();
  }

  private boolean valid(WatchdogConfig watchdog) {
    return !context.reached(renewed.plus(Timings.toJava(watchdog.getLease())));
  }

  private void renew(WatchdogConfig watchdog, ResourceSupervisor supervisor) {
    if (reading || !context.raft().quorate() || !context.reached(readAt)) {
      return;
    }
    reading = true;
    Moment began = context.now();
    context.ask(
        Action.Read::new,
        done -> {
          reading = false;
          readAt = context.now().plus(READ_PAUSE);
          Member member = context.member();
          boolean fenced =
              member == null
                  || member.getPhase() == Phase.PHASE_FENCING
                  || member.getPhase() == Phase.PHASE_FENCED;
          // An idle node that is not admitted is what a reset would leave, so it may feed.
          if (done.succeeded() && (!fenced || (!admission.admitted() && supervisor.idle()))) {
            renewed = began;
            readAt = began.plus(Timings.toJava(watchdog.getLease()).dividedBy(RENEWALS_PER_LEASE));
          }
        });
  }

  private void arm(WatchdogConfig watchdog) {
    if (arming) {
      return;
    }
    arming = true;
    context.ask(
        id -> new Action.ArmWatchdog(id, watchdog),
        done -> {
          arming = false;
          armed = done.succeeded() ? watchdog : null;
          leftTicking = !done.succeeded();
          if (!done.succeeded()) {
            // Arming again begins with a disarm, which a watchdog that is counted on must not get.
            Member member = context.member();
            defaultRefused =
                member != null
                    && !member.getAdmission().hasWatchdog()
                    && configured().equals(Optional.of(watchdog))
                    && !lengthened(watchdog).equals(watchdog);
            if (defaultRefused) {
              context.log("trying the watchdog with a longer reset-after: " + done.detail());
              return;
            }
          }
          noteArming(done.succeeded(), done.detail());
        });
  }

  private void noteArming(boolean well, String detail) {
    armAt = well ? Moment.LONG_AGO : context.now().plus(ARM_PAUSE);
    alarms.set(
        !well,
        Alarms.of(
            AlarmKind.ALARM_KIND_FENCE_DEVICE_UNHEALTHY,
            Severity.SEVERITY_CRITICAL,
            "watchdog",
            context.node() + " cannot arm its watchdog: " + detail));
  }

  private void disarm() {
    if (armed != null) {
      armed = null;
      context.act(new Action.DisarmWatchdog());
    }
  }
}

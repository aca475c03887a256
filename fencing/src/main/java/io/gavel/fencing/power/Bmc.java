package io.gavel.fencing.power;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.PowerState;
import io.gavel.fencing.power.IpmiSession.Login;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.Semaphore;

/**
 * A BMC, over IPMI 2.0. Keep one instance for each, because it remembers the cipher suite and
 * limits the sessions.
 *
 * <p>A BMC may have only four sessions, for all its users. This takes at most two: one for fences
 * and one for all else, so that a fence never waits for a check.
 */
public final class Bmc implements PowerSwitch {
  /**
   * Get Chassis Status. ipmitool's own command for it does not look at the reply's length, and
   * calls an empty one off.
   */
  private static final String STATUS = "raw 0 1";

  private static final int SHA256_SUITE = 17;
  private static final int SHA1_SUITE = 3;

  private final Ipmitool ipmitool;
  private final BmcLogin login;
  private final Semaphore checking = new Semaphore(1);
  private final Semaphore fencing = new Semaphore(1);

  /** The suite of the last login that worked; 0 before the first. */
  private volatile int discovered;

  /** The last session failed for want of an answer, so the next gets the longest waits. */
  private volatile boolean unanswered;

  public Bmc(Ipmitool ipmitool, BmcLogin login) {
    this.ipmitool = ipmitool;
    this.login = login;
  }

  /** Whether the next call is spared the search for a suite. Any login that works ends it. */
  public boolean knowsCipher() {
    return login.cipher().isPresent() || discovered != 0;
  }

  @Override
  public Reading check(DeviceAttempt attempt) throws FenceException {
    IpmiSession session = run(checking, List.of(STATUS), attempt);
    if (session.unanswered() && session.power() == PowerState.UNKNOWN && !attempt.isOver()) {
      session = run(checking, List.of(STATUS), attempt);
    }
    return session.reading();
  }

  @Override
  public Reading turnOffAndRead(DeviceAttempt attempt) throws FenceException {
    return run(fencing, List.of("chassis power off", STATUS), attempt).reading();
  }

  @Override
  public Reading read(DeviceAttempt attempt) throws FenceException {
    return run(fencing, List.of(STATUS), attempt).reading();
  }

  @Override
  public String turnOn(DeviceAttempt attempt) throws FenceException {
    IpmiSession session = run(checking, List.of("chassis power on"), attempt);
    if (!session.turnedOn()) {
      throw new FenceException(session.evidence());
    }
    return session.evidence();
  }

  @Override
  public void checkInstalled() throws FenceException {
    ipmitool.checkInstalled(login);
  }

  private IpmiSession run(Semaphore slot, List<String> commands, DeviceAttempt attempt)
      throws FenceException {
    acquire(slot, attempt);
    try {
      ipmitool.checkInstalled(login);
      IpmiWaits waits = waits(commands.size(), attempt);
      IpmiSession session =
          login.cipher().isPresent()
              ? runAndRemember(login.cipher().getAsInt(), commands, waits, attempt)
              : runWithEitherSuite(commands, waits, attempt);
      unanswered =
          session.unanswered() && session.power() == PowerState.UNKNOWN && !session.turnedOn();
      // Waiting does not mend a refusal, and a BMC that died with its host should give way to the
      // next level soon.
      if (session.login() != Login.ACCEPTED && session.login() != Login.FAILED) {
        throw new FenceException(session.evidence());
      }
      return session;
    } finally {
      slot.release();
    }
  }

  private IpmiWaits waits(int commands, DeviceAttempt attempt) throws FenceException {
    Duration timeout = attempt.timeout();
    BmcPing.Result ping = BmcPing.of(login, attempt.stretchedPart(IpmiWaits.silence(timeout)));
    if (ping instanceof BmcPing.Answered answered) {
      return IpmiWaits.of(timeout, answered.latency(), commands, unanswered);
    }
    // Where the attempt's end cut the ping short, ipmitool is not started either.
    if (ping instanceof BmcPing.Silent && !attempt.stretchedPart(timeout).isOver()) {
      throw FenceException.silence(IpmiSession.silent(login).evidence());
    }
    return IpmiWaits.BRIEF;
  }

  /** Suites are tried, not asked for: BMCs advertise ones that they refuse, in many ways. */
  private IpmiSession runWithEitherSuite(
      List<String> commands, IpmiWaits waits, DeviceAttempt attempt) throws FenceException {
    int known = discovered;
    int suite = known == 0 ? SHA256_SUITE : known;
    IpmiSession first = runAndRemember(suite, commands, waits, attempt);
    if (first.login() == Login.ACCEPTED
        || first.login() == Login.SILENT
        || (first.unanswered() && known != 0 && !unanswered)
        // A second wrong password would bring a lockout nearer.
        || (first.login() == Login.CREDENTIALS_REFUSED && known != 0)) {
      return first;
    }
    IpmiSession second =
        runAndRemember(suite == SHA256_SUITE ? SHA1_SUITE : SHA256_SUITE, commands, waits, attempt);
    return second.login() == Login.CIPHER_REFUSED ? first : second;
  }

  private IpmiSession runAndRemember(
      int suite, List<String> commands, IpmiWaits waits, DeviceAttempt attempt)
      throws FenceException {
    Duration limit = Collections.max(List.of(waits.session(), attempt.remaining()));
    IpmiSession session = ipmitool.run(login, suite, commands, waits, attempt.stretchedPart(limit));
    if (session.login() == Login.ACCEPTED) {
      discovered = suite;
    }
    return session;
  }

  private void acquire(Semaphore slot, DeviceAttempt attempt) throws FenceException {
    // The earlier call has its own limit, and its slowness is not held against this one.
    DeviceAttempt waiting = attempt.stretchedPart(Duration.ofDays(1));
    try {
      while (!slot.tryAcquire(10, MILLISECONDS)) {
        if (waiting.isOver()) {
          throw attempt.ended(login.address() + " has not answered an earlier call");
        }
      }
    } catch (InterruptedException e) {
      attempt.cancel();
      throw attempt.ended("interrupted");
    }
  }
}

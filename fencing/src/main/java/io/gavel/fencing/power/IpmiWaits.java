package io.gavel.fencing.power;

import java.time.Duration;
import java.util.Collections;
import java.util.List;

/**
 * How long one run of ipmitool waits.
 *
 * <p>ipmitool waits {@code -N} seconds for a reply. It sends a command up to {@code -R} times,
 * waits a second longer each time, and takes a late reply to any of them. But it sends each packet
 * of a login only once, and after {@code -N} begins a new login, which late replies then spoil. So
 * {@code -N} must cover the BMC's latency, and is otherwise kept short, as it is the price of a
 * lost packet. {@code -R} covers slow commands.
 *
 * @param seconds for {@code -N}
 * @param sends for {@code -R}
 * @param session how long a BMC that answers every request in time may need for the whole run
 */
record IpmiWaits(int seconds, int sends, Duration session) {
  /** For a BMC that is not expected to answer at all. ipmitool gives up after 6 s. */
  static final IpmiWaits BRIEF = new IpmiWaits(1, 2, Duration.ZERO);

  /** The login, ipmitool's own questions to the BMC and a bridged target, and the logout. */
  private static final int OTHER_REQUESTS = 13;

  /** A reply that comes within ten seconds has come by then. */
  private static final Duration SLOWEST_PACKET = Duration.ofSeconds(11);

  /** The wait for one reply: a little over half the try, which has an off and a read. */
  static Duration reply(Duration timeout) {
    return timeout.dividedBy(20).multipliedBy(11);
  }

  /** When a BMC that has not answered at all is dead. A slower one could not log in in time. */
  static Duration silence(Duration timeout) {
    Duration packet = Collections.max(List.of(SLOWEST_PACKET, timeout.dividedBy(OTHER_REQUESTS)));
    return Collections.min(List.of(reply(timeout), packet));
  }

  /**
   * The waits for a BMC that has just answered with this latency.
   *
   * @param patient shorter waits were not enough last time
   */
  static IpmiWaits of(Duration timeout, Duration latency, int commands, boolean patient) {
    Duration reply = reply(timeout);
    long longest = reply.plusMillis(999).toSeconds();
    long usual = latency.multipliedBy(3).toSeconds() + 1;
    long seconds = Math.max(1, patient ? longest : Math.min(longest, usual));
    int sends = 2;
    for (long waited = 2 * seconds + 1; waited < longest; sends++) {
      waited += seconds + sends;
    }
    Duration session =
        latency.plusMillis(200).multipliedBy(OTHER_REQUESTS).plus(reply.multipliedBy(commands));
    return new IpmiWaits(Math.toIntExact(seconds), sends, session);
  }
}

package io.gavel.fencing.power;

import io.gavel.fencing.DeviceAttempt;
import io.gavel.fencing.FenceDevice;
import io.gavel.fencing.FenceException;
import io.gavel.fencing.PowerState;
import io.gavel.fencing.power.FenceAgent.Answer;
import java.time.Duration;
import java.util.Optional;

/** Listens with fence_kdump for the word that a node runs its crash kernel. It sends nothing. */
public final class KdumpFence implements FenceDevice {
  private static final Duration PAUSE = Duration.ofMillis(500);

  private final FenceAgent agent;

  /** {@code source} is the address that the word comes from, or several with commas between. */
  public KdumpFence(FenceAgent agent, String source) {
    this.agent = agent.with("nodename", source);
  }

  @Override
  public String fence(DeviceAttempt attempt) throws FenceException {
    attempt.step("listen", () -> listen(attempt));
    return "heard its crash kernel";
  }

  /** Shows only that this node could listen. */
  @Override
  public PowerState check(DeviceAttempt attempt) throws FenceException {
    checkInstalled();
    return PowerState.UNKNOWN;
  }

  /** The agent's monitor looks at the machine that runs it. */
  public String checkOwnCrashKernel(DeviceAttempt attempt) throws FenceException {
    Answer answer =
        agent.run("monitor", attempt).orElseThrow(() -> attempt.ended("monitor did not finish"));
    if (answer.status() != 0) {
      throw new FenceException(
          "the node was booted without crashkernel=, so it writes no dump (" + answer.text() + ")");
    }
    return "finds memory set aside for a crash kernel";
  }

  @Override
  public void checkInstalled() throws FenceException {
    agent.checkInstalled();
  }

  /** An agent that ends early, as when its port is still taken, must not end the wait. */
  private String listen(DeviceAttempt attempt) throws FenceException {
    while (true) {
      String seconds = Long.toString(attempt.remaining().toSeconds() + 2);
      Optional<Answer> answer = agent.with("timeout", seconds).run("off", attempt);
      if (answer.isPresent() && answer.get().status() == 0) {
        return answer.get().text();
      }
      attempt.pause(PAUSE);
      attempt.proceed(
          "no word from a crash kernel" + answer.map(early -> "; " + early.text()).orElse(""));
    }
  }
}

package io.gavel.server.core.state;

import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import java.util.Optional;

/** Questions about a member. */
public final class Members {
  private Members() {}

  /** Its current incarnation is admitted, and may run what it owns. */
  public static boolean admitted(Member member) {
    return switch (member.getPhase()) {
      case PHASE_ONLINE, PHASE_LEAVING, PHASE_RESTARTING -> true;
      default -> false;
    };
  }

  /** It is known to run nothing, and will run nothing until it is admitted. */
  public static boolean harmless(Member member) {
    return switch (member.getPhase()) {
      case PHASE_JOINING, PHASE_FENCED, PHASE_OFFLINE, PHASE_ISOLATED -> true;
      default -> false;
    };
  }

  /** It has said which formats it knows. One that fails before it is ever admitted has not. */
  public static boolean statedFormat(Member member) {
    return member.getAdmission().getFormat() > 0;
  }

  /** Admitted, and not known to be missing. */
  public static boolean up(Member member) {
    return admitted(member) && !member.getAwaited();
  }

  /** A witness that has failed, which needs no fence. */
  public static boolean lostWitness(Member member) {
    return member.getPhase() == Phase.PHASE_OFFLINE && member.getLost();
  }

  /** Its daemon is expected to answer. */
  public static boolean watched(Member member) {
    return up(member) && member.getPhase() != Phase.PHASE_RESTARTING;
  }

  public static boolean fenceFailed(Member member) {
    return member.getPhase() == Phase.PHASE_FENCING && member.getFence().getFailed();
  }

  /** Why it cannot be given a resource or the manager's role, if that is so. */
  public static Optional<String> unavailable(Member member) {
    if (member.getRemoving()) {
      return Optional.of("being removed");
    }
    if (member.getDrained()) {
      return Optional.of("drained");
    }
    return switch (member.getPhase()) {
      case PHASE_ONLINE -> member.getAwaited() ? Optional.of("not seen yet") : Optional.empty();
      case PHASE_FOUNDER -> Optional.of("not seen yet");
      case PHASE_JOINING -> Optional.of("still joining");
      case PHASE_LEAVING -> Optional.of("shutting down");
      case PHASE_RESTARTING -> Optional.of("restarting");
      case PHASE_FENCING -> Optional.of("being fenced");
      case PHASE_FENCED -> Optional.of("fenced");
      case PHASE_ISOLATED -> Optional.of("isolated");
      case PHASE_OFFLINE, UNRECOGNIZED -> Optional.of("offline");
    };
  }
}

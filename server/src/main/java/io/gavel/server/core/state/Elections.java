package io.gavel.server.core.state;

import io.gavel.config.AttributeCondition;
import io.gavel.config.InstanceSettings;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.v1.ResourceConfig;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.math.RoundingMode;
import java.util.Comparator;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;

/** Questions about the choice of an instance to promote. */
public final class Elections {
  private Elections() {}

  /** What an instance reports once it has been monitored since the last promotion ended. */
  public static long current(Resource resource) {
    return resource.getElection() + 1;
  }

  /** A node whose instance has yet to be monitored, if there is one. */
  public static Optional<String> awaited(Resource resource) {
    return resource.getSharesMap().entrySet().stream()
        .filter(share -> counts(share.getValue()) && !surveyed(resource, share.getValue()))
        .map(Map.Entry::getKey)
        .min(Comparator.naturalOrder());
  }

  /** Whether the instance runs, is not on its way out, and can be seen to. */
  public static boolean healthy(Resource share) {
    return counts(share) && share.getProgress() == Progress.PROGRESS_RUNNING;
  }

  /** The sum of the scores of the parts. Commands need set none, and then it is 0. */
  public static OptionalLong score(ReplicatedState state, Resource resource, String node) {
    ResourceConfig config = PartIdentity.started(Grants.share(resource, node));
    BigInteger sum = BigInteger.ZERO;
    boolean scored = false;
    for (int i = 0; i < config.getPartsCount(); i++) {
      Optional<BigDecimal> score =
          state
              .attributes()
              .latest(node, InstanceSettings.scoreName(config, i))
              .flatMap(AttributeCondition::number);
      if (score.isPresent()) {
        sum = sum.add(score.get().setScale(0, RoundingMode.FLOOR).toBigInteger());
      }
      scored |= score.isPresent() || config.getParts(i).hasRoles();
    }
    BigInteger most = BigInteger.valueOf(Long.MAX_VALUE);
    return scored
        ? OptionalLong.of(sum.min(most).max(most.negate()).longValue())
        : OptionalLong.empty();
  }

  private static boolean counts(Resource share) {
    return !share.getRecalled()
        && !share.getNews().getUnknown()
        && (share.getProgress() == Progress.PROGRESS_RUNNING
            || share.getProgress() == Progress.PROGRESS_STARTING);
  }

  private static boolean surveyed(Resource resource, Resource share) {
    return healthy(share) && share.getNews().getElection() == current(resource);
  }
}

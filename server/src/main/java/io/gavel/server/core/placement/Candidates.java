package io.gavel.server.core.placement;

import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.Candidate;
import java.math.BigDecimal;
import java.util.List;

/** Whether each node could take a resource, and why not. */
public final class Candidates {
  private Candidates() {}

  /** With {@code promote}, that is to be promoted; with plain instances, to run one. */
  public static List<Candidate> of(ReplicatedState state, String resource) {
    Planning planning = new Planning(state);
    PlannedResource planned = planning.planned(resource);
    return planning.chooser.all().stream().map(host -> judge(planning, planned, host)).toList();
  }

  private static Candidate judge(Planning planning, PlannedResource planned, PlannedNode host) {
    PlannedInstances instances = planned.instances;
    int rank = planned.config.getPreferList().indexOf(host.name);
    String merit = rank < 0 ? "load " + host.load() : "preference " + (rank + 1);
    if (!planned.config.getPreferHighest().isEmpty()) {
      merit =
          "%s %s, %s"
              .formatted(
                  planned.config.getPreferHighest(),
                  host.merit(planned).map(BigDecimal::toPlainString).orElse("unset"),
                  merit);
    }
    String refusal;
    if (instances == null) {
      refusal = host.refuses(planned);
      if (refusal == null && planned.anchor != null && planned.anchor.later != host) {
        refusal = "does not have " + planned.anchor.name;
      }
    } else if (planned.config.getPromote() && instances.shares.containsKey(host)) {
      Election election = new Election(planning, planned, instances);
      refusal = election.against(host);
      merit = "score " + election.score(host).orElse(0) + ", " + merit;
    } else {
      refusal = new InstanceSites(planning, planned, instances).against(host);
      refusal = refusal == null && planned.config.getPromote() ? "has no instance" : refusal;
    }
    return Candidate.newBuilder()
        .setNode(host.name)
        .setEligible(refusal == null)
        .setReason(refusal == null ? merit : refusal)
        .build();
  }
}

package io.gavel.server.core.view;

import io.gavel.internal.ByNode;
import io.gavel.internal.Entry;
import io.gavel.internal.Member;
import io.gavel.internal.Progress;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.PartsChange;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.v1.Reaction;
import java.util.List;

/** Stands in for a node in a rehearsal: it reports as the real one would if nothing went wrong. */
final class RehearsedNode {
  private RehearsedNode() {}

  static Entry report(ReplicatedState state, Member member) {
    Entry.Builder entry =
        Entry.newBuilder()
            .setNode(
                ByNode.newBuilder()
                    .setNode(member.getName())
                    .setIncarnation(member.getIncarnation()));
    if (state.header().getMaintenance()) {
      return entry.build();
    }
    List<Resource> owned =
        state.resources().values().stream()
            .filter(resource -> resource.getOwner().equals(member.getName()))
            .toList();
    if (!state.probedSinceMaintenance(member)) {
      entry
          .addRecordsBuilder()
          .setAdmitNode(
              member.getAdmission().toBuilder()
                  .clearUnfences()
                  .setProbeRound(state.header().getProbeRound())
                  .setConfigRevision(member.getReport().getProbedRevision())
                  .addAllActive(owned.stream().map(each -> each.getConfig().getName()).toList()));
      return entry.build();
    }
    if (owned.stream()
        .noneMatch(each -> PartsChange.outgoing(each) && !PartsChange.inPlace(each))) {
      entry
          .addRecordsBuilder()
          .setReportNode(
              member.getReport().toBuilder().setProbedRevision(state.header().getConfigRevision()));
    }
    boolean halted =
        state.policy().getOnFenceFailure() == Reaction.REACTION_STOP && !state.unfenced().isEmpty();
    owned.stream()
        .filter(resource -> resource.getProgress() != Progress.PROGRESS_STOP_FAILED)
        .forEach(resource -> report(entry, resource, halted));
    return entry.build();
  }

  private static void report(Entry.Builder entry, Resource resource, boolean halted) {
    String name = resource.getConfig().getName();
    if (PartsChange.inPlace(resource) && !halted) {
      entry
          .addRecordsBuilder()
          .getAcceptPartsBuilder()
          .setResource(name)
          .setToken(resource.getToken())
          .setPartsRevision(resource.getPartsRevision());
    } else if (halted
        || resource.getRecalled()
        || resource.getProgress() != Progress.PROGRESS_RUNNING) {
      entry
          .addRecordsBuilder()
          .getReportResourceBuilder()
          .setResource(name)
          .setToken(resource.getToken())
          .setRestarts(resource.getRestarts())
          .setDetail(halted ? "the cluster is disabled" : "")
          .setProgress(
              resource.getRecalled()
                  ? Progress.PROGRESS_RELEASED
                  : halted ? Progress.PROGRESS_HALTED : Progress.PROGRESS_RUNNING);
    }
  }
}

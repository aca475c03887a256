package io.gavel.server.core.view;

import io.gavel.config.InstanceSettings;
import io.gavel.internal.ByNode;
import io.gavel.internal.Entry;
import io.gavel.internal.Member;
import io.gavel.internal.Progress;
import io.gavel.internal.ReportResource;
import io.gavel.internal.Resource;
import io.gavel.server.core.state.Elections;
import io.gavel.server.core.state.Grants;
import io.gavel.server.core.state.PartIdentity;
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
            .filter(resource -> Grants.heldBy(resource, member.getName()))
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
        .map(each -> Grants.on(each, member.getName()))
        .noneMatch(each -> PartsChange.outgoing(each) && !PartsChange.inPlace(each))) {
      entry
          .addRecordsBuilder()
          .setReportNode(
              member.getReport().toBuilder().setProbedRevision(state.header().getConfigRevision()));
    }
    boolean halted =
        state.policy().getOnFenceFailure() == Reaction.REACTION_STOP && !state.unfenced().isEmpty();
    for (Resource resource : owned) {
      Resource grant = Grants.on(resource, member.getName());
      if (resource.getUnmanaged()
          || grant.getProgress() == Progress.PROGRESS_STOP_FAILED
          || grant.getProgress() == Progress.PROGRESS_BLOCKED) {
        continue;
      }
      if (Grants.isInstance(grant)) {
        reportInstance(entry, state, resource, grant, halted);
      } else if (Grants.migrating(resource)) {
        if (!Grants.isShare(grant)) {
          reportOf(entry, grant).setProgress(Progress.PROGRESS_MIGRATED);
        }
      } else if (!Grants.isShare(grant) || grant.getRecalled()) {
        report(entry, grant, halted);
      }
    }
    return entry.build();
  }

  /** Scores stay as they are. An instance that starts without one is taken to get the lowest. */
  private static void reportInstance(
      Entry.Builder entry,
      ReplicatedState state,
      Resource resource,
      Resource share,
      boolean halted) {
    String node = share.getOwner();
    boolean ends = halted || share.getRecalled();
    if (resource.getOwner().equals(node)
        && (ends
            || resource.getRecalled()
            || resource.getProgress() == Progress.PROGRESS_STARTING)) {
      reportOf(entry, resource)
          .setProgress(
              ends || resource.getRecalled()
                  ? Progress.PROGRESS_RELEASED
                  : Progress.PROGRESS_RUNNING);
    }
    boolean starts = share.getProgress() == Progress.PROGRESS_STARTING;
    if (starts
        && resource.getConfig().getPromote()
        && Elections.score(state, resource, node).isEmpty()) {
      entry
          .addRecordsBuilder()
          .getSetAttributeBuilder()
          .getAttributeBuilder()
          .setNode(node)
          .setName(InstanceSettings.scoreName(PartIdentity.started(share), 0))
          .setValue("0");
    }
    reportOf(entry, share)
        .setDetail(share.getHaltedBecause())
        .setProgress(
            ends
                ? Progress.PROGRESS_RELEASED
                : starts ? Progress.PROGRESS_RUNNING : share.getProgress())
        .setNews(
            share.getNews().toBuilder()
                .setNotifiedPlan(resource.getPlan().getSerial())
                .setNotifiedStep(resource.getPlan().getStep())
                .setElection(Elections.current(resource))
                .setWaited(true));
  }

  private static ReportResource.Builder reportOf(Entry.Builder entry, Resource grant) {
    return entry
        .addRecordsBuilder()
        .getReportResourceBuilder()
        .setResource(grant.getConfig().getName())
        .setToken(grant.getToken())
        .setRestarts(grant.getRestarts());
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
      reportOf(entry, resource)
          .setDetail(halted ? "the cluster is disabled" : "")
          .setProgress(
              resource.getRecalled()
                  ? Progress.PROGRESS_RELEASED
                  : halted ? Progress.PROGRESS_HALTED : Progress.PROGRESS_RUNNING);
    }
  }
}

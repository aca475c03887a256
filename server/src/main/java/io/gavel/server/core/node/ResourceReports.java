package io.gavel.server.core.node;

import io.gavel.internal.AcceptParts;
import io.gavel.internal.LogRecord;
import io.gavel.internal.Progress;
import io.gavel.internal.ReportResource;
import io.gavel.internal.Resource;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** What the state has yet to be told about the grants that this node holds. */
final class ResourceReports {
  private final StartConditions conditions;
  private final AllowedWork allowed;
  private final List<LogRecord> records = new ArrayList<>();

  ResourceReports(StartConditions conditions, AllowedWork allowed) {
    this.conditions = conditions;
    this.allowed = allowed;
  }

  List<LogRecord> records() {
    return records;
  }

  void add(LocalResource local) {
    if (local.whole().getUnmanaged() && local.holds().leftAlone(allowed)) {
      return;
    }
    ReportResource.Builder report = report(local);
    if (!local.hasInstances()) {
      local.migration().amend(report);
    } else {
      local.instance().amend(report, allowed);
    }
    // The promotion comes first, since an instance cannot be given back without it.
    if (local.holdsPromotion()) {
      addIfNews(
          local.whole(),
          ReportResource.newBuilder()
              .setResource(local.name())
              .setToken(local.whole().getToken())
              .setDetail(report.getDetail())
              .setProgress(local.instance().promotionProgress(report.getProgress())));
    }
    addIfNews(local.resource(), report);
  }

  void acceptParts(LocalResource local) {
    records.add(
        LogRecord.newBuilder()
            .setAcceptParts(
                AcceptParts.newBuilder()
                    .setResource(local.name())
                    .setToken(local.resource().getToken())
                    .setPartsRevision(local.resource().getPartsRevision()))
            .build());
  }

  private void addIfNews(Resource grant, ReportResource.Builder report) {
    if (report.getProgress() != grant.getProgress()
        || report.getRestarts() != grant.getRestarts()
        || !report.getNews().equals(grant.getNews())) {
      records.add(LogRecord.newBuilder().setReportResource(report).build());
    }
  }

  private ReportResource.Builder report(LocalResource local) {
    LocalParts localParts = local.localParts();
    ReportResource.Builder report =
        ReportResource.newBuilder()
            .setResource(local.name())
            .setToken(local.resource().getToken())
            .setRestarts(
                local.holds().blocked()
                    ? local.resource().getRestarts()
                    : localParts.restarts().count())
            .setDetail(localParts.restarts().lastFailure());
    String stopFailure = localParts.stopFailure();
    if (stopFailure != null) {
      return report.setProgress(Progress.PROGRESS_STOP_FAILED).setDetail(stopFailure);
    }
    if (local.holds().blocked() && !allowed.leave()) {
      return report.setProgress(Progress.PROGRESS_BLOCKED);
    }
    // No plan is to wait for an instance whose further parts cannot start.
    if (local.hasInstances()
        && localParts.active()
        && !localParts.running()
        && !localParts.busy()) {
      Optional<String> why = conditions.waitsFor(local).filter(any -> localParts.unknown() == null);
      if (why.isPresent()) {
        return report.setProgress(Progress.PROGRESS_HALTED).setDetail(why.get());
      }
    }
    if (localParts.active() || localParts.busy()) {
      return report.setProgress(
          StartConditions.running(local) ? Progress.PROGRESS_RUNNING : Progress.PROGRESS_STARTING);
    }
    if (local.parting(allowed)) {
      return report.setProgress(
          localParts.restarts().givenUp() ? Progress.PROGRESS_FAILED : Progress.PROGRESS_RELEASED);
    }
    return Optional.ofNullable(allowed.halt())
        .or(() -> conditions.waitsFor(local))
        .map(why -> report.setProgress(Progress.PROGRESS_HALTED).setDetail(why))
        .orElse(report);
  }
}

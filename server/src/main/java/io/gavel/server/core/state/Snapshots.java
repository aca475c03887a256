package io.gavel.server.core.state;

import io.gavel.internal.Member;
import io.gavel.internal.Phase;
import io.gavel.internal.PutFile;
import io.gavel.internal.Snapshot;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.pcollections.PSortedMap;
import org.pcollections.TreePMap;
import org.pcollections.TreePVector;

/** Turns a state into its stored form and back. */
final class Snapshots {
  /** Release 0.1.0 marked a lost witness by this reason alone. It is stored data, and stays. */
  private static final String LOST_IN_FIRST_RELEASE = "does not answer";

  private Snapshots() {}

  static Snapshot write(ReplicatedState state) {
    Snapshot.Builder snapshot =
        Snapshot.newBuilder()
            .setFormat(state.writableFormat())
            .setHeader(state.header())
            .setSettings(state.settings())
            .addAllMembers(state.members().values())
            .addAllResources(state.resources().values())
            .addAllAlarms(state.alarms().values())
            .putAllDevices(state.devices())
            .addAllFailovers(state.failovers())
            .addAllEvents(state.events().all())
            .addAllAttributes(state.attributes().byKey().values())
            .addAllRequestIds(state.requests().ordered());
    for (Map.Entry<String, FileSet> set : state.files().entrySet()) {
      set.getValue()
          .files()
          .forEach(
              (path, file) ->
                  snapshot.addFiles(
                      PutFile.newBuilder().setSet(set.getKey()).setPath(path).setFile(file)));
    }
    return snapshot.build();
  }

  static ReplicatedState read(Snapshot snapshot) {
    PSortedMap<String, FileSet> files = TreePMap.empty();
    for (PutFile put : snapshot.getFilesList()) {
      FileSet set = files.getOrDefault(put.getSet(), FileSet.EMPTY);
      files = files.plus(put.getSet(), set.plus(put.getPath(), put.getFile()));
    }
    return new ReplicatedState(
        snapshot.getHeader(),
        new SettingsIndex(snapshot.getSettings()),
        by(snapshot.getMembersList().stream().map(Snapshots::upgraded).toList(), Member::getName),
        by(snapshot.getResourcesList(), resource -> resource.getConfig().getName()),
        by(snapshot.getAlarmsList(), Alarms::key),
        TreePMap.from(snapshot.getDevicesMap()),
        TreePVector.from(snapshot.getFailoversList()),
        new EventLog(TreePVector.from(snapshot.getEventsList())),
        RecentRequests.of(snapshot.getRequestIdsList()),
        files,
        Attributes.of(snapshot.getAttributesList()));
  }

  private static Member upgraded(Member member) {
    return member.getPhase() == Phase.PHASE_OFFLINE
            && member.getReason().equals(LOST_IN_FIRST_RELEASE)
        ? member.toBuilder().setLost(true).build()
        : member;
  }

  private static <T> PSortedMap<String, T> by(List<T> values, Function<T, String> key) {
    return TreePMap.from(values.stream().collect(Collectors.toMap(key, value -> value)));
  }
}

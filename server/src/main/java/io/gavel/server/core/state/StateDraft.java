package io.gavel.server.core.state;

import com.google.protobuf.Timestamp;
import io.gavel.internal.DeviceHealth;
import io.gavel.internal.Entry;
import io.gavel.internal.Header;
import io.gavel.internal.Member;
import io.gavel.internal.Resource;
import io.gavel.v1.Alarm;
import io.gavel.v1.Event;
import io.gavel.v1.EventKind;
import io.gavel.v1.Failover;
import java.util.List;
import org.pcollections.PSortedMap;
import org.pcollections.PVector;

/** A state while one record changes it. It is thrown away if the record is refused. */
final class StateDraft {
  private static final int MAX_TEXT = 600;

  /** The state as it was before the record. */
  final ReplicatedState before;

  final Entry entry;
  Header header;
  SettingsIndex index;
  PSortedMap<String, Member> members;
  PSortedMap<String, Resource> resources;
  PSortedMap<String, Alarm> alarms;
  PSortedMap<String, DeviceHealth> devices;
  PVector<Failover> failovers;
  RecentRequests requests;
  PSortedMap<String, FileSet> files;
  Attributes attributes;
  private EventLog events;

  StateDraft(ReplicatedState state, Entry entry) {
    this.before = state;
    this.entry = entry;
    header = state.header();
    index = state.index();
    members = state.members();
    resources = state.resources();
    alarms = state.alarms();
    devices = state.devices();
    failovers = state.failovers();
    events = state.events();
    requests = state.requests();
    files = state.files();
    attributes = state.attributes();
  }

  ReplicatedState build() {
    return new ReplicatedState(
        header,
        index,
        members,
        resources,
        alarms,
        devices,
        failovers,
        events,
        requests,
        files,
        attributes);
  }

  Member member(String name) {
    return Refusal.find(members, "node", name);
  }

  /** The member, if it is still in that incarnation. */
  Member member(String name, long incarnation) {
    Member member = member(name);
    if (member.getIncarnation() != incarnation) {
      throw new Refusal(
          "%s is in incarnation %d, not %d".formatted(name, member.getIncarnation(), incarnation));
    }
    return member;
  }

  Resource resource(String name) {
    return Refusal.find(resources, "resource", name);
  }

  List<Resource> ownedBy(String node) {
    return resources.values().stream().filter(each -> each.getOwner().equals(node)).toList();
  }

  void put(Member.Builder member) {
    members = members.plus(member.getName(), member.build());
  }

  void put(Resource.Builder resource) {
    String name = resource.getConfig().getName();
    if (Grants.isShare(resource)) {
      put(resource(name).toBuilder().putShares(resource.getOwner(), Grants.stored(resource)));
      return;
    }
    boolean gone =
        resource.getRemoved() && resource.getOwner().isEmpty() && resource.getSharesCount() == 0;
    resources = gone ? resources.minus(name) : resources.plus(name, resource.build());
  }

  void bumpConfigRevision() {
    header = header.toBuilder().setConfigRevision(header.getConfigRevision() + 1).build();
  }

  /** The resource, marked so that it is not granted until every node has probed it again. */
  Resource probedAgain(Resource resource) {
    bumpConfigRevision();
    return resource.toBuilder()
        .setProbes(resource.getProbes() + 1)
        .setPartsRevision(header.getConfigRevision())
        .build();
  }

  /** That of the last event. */
  long revision() {
    return events.revision();
  }

  Timestamp time() {
    return Times.timestamp(entry.getTimeMillis());
  }

  Event.Builder event(EventKind kind, String text) {
    return Event.newBuilder()
        .setKind(kind)
        .setText(bounded(text))
        .setTime(time())
        .setManager(header.getManager())
        .setActor(entry.getOperator().getActor());
  }

  void tell(Event.Builder event) {
    events = events.plus(event);
  }

  void tell(EventKind kind, String node, String text) {
    tell(event(kind, text).setNode(node));
  }

  void tell(EventKind kind, Resource resource, String text) {
    tell(
        event(kind, text)
            .setResource(resource.getConfig().getName())
            .setNode(resource.getOwner())
            .setToken(resource.getToken()));
  }

  /** Text from agents and devices, cut to a bounded single line. Doing it twice changes nothing. */
  static String bounded(String text) {
    StringBuilder line = new StringBuilder();
    for (int count = 0; count < MAX_TEXT && line.length() < text.length(); count++) {
      int c = text.codePointAt(line.length());
      line.appendCodePoint(Character.isISOControl(c) ? ' ' : c);
    }
    return line.toString();
  }
}

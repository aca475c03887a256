package io.gavel.server.serve.api;

import io.gavel.internal.Member;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.state.EventLog;
import io.gavel.server.core.state.Refusal;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.server.core.view.Rehearsal;
import io.gavel.v1.Attribute;
import io.gavel.v1.GetConfigResponse;
import io.gavel.v1.ListAttributesRequest;
import io.gavel.v1.ListAttributesResponse;
import io.gavel.v1.ListEventsRequest;
import io.gavel.v1.ListEventsResponse;
import io.gavel.v1.WhatIfRequest;
import io.gavel.v1.WhatIfResponse;
import io.grpc.Status;
import java.util.TreeSet;
import java.util.function.Predicate;

/** Answers that follow from a state alone. */
final class StateQueries {
  private static final int DEFAULT_EVENTS = 100;

  private StateQueries() {}

  static GetConfigResponse config(ReplicatedState state) {
    return GetConfigResponse.newBuilder()
        .setConfig(state.config())
        .setConfigRevision(state.header().getConfigRevision())
        .build();
  }

  static ListEventsResponse events(ReplicatedState state, ListEventsRequest request) {
    GrpcReplies.require(
        Integer.toUnsignedLong(request.getLimit()) <= EventLog.LIMIT,
        Status.INVALID_ARGUMENT,
        "the limit is at most " + EventLog.LIMIT + ", which is all that the cluster keeps");
    int limit = request.getLimit() == 0 ? DEFAULT_EVENTS : request.getLimit();
    EventLog events = state.events();
    if (request.hasAfterRevision()) {
      requireKept(events, request.getAfterRevision());
    }
    return ListEventsResponse.newBuilder()
        .addAllEvents(
            request.hasAfterRevision()
                ? events.after(request.getAfterRevision(), limit)
                : events.latest(limit))
        .build();
  }

  /** Refuses a revision from which the events do not go on without a gap. */
  static void requireKept(EventLog events, long revision) {
    if (Long.compareUnsigned(revision, events.revision()) > 0) {
      throw GrpcReplies.error(
          Status.OUT_OF_RANGE,
          "revision %s is ahead of this cluster's %d; read the status and go on from its revision"
              .formatted(Long.toUnsignedString(revision), events.revision()));
    }
    if (!events.reaches(revision)) {
      throw GrpcReplies.error(
          Status.OUT_OF_RANGE,
          "revision %d is too old: the history begins at %d; read the status and go on from its revision"
              .formatted(revision, events.all().get(0).getRevision()));
    }
  }

  static WhatIfResponse whatIf(ReplicatedState state, PeerSet peers, WhatIfRequest request) {
    GrpcReplies.require(
        request.getFailCount() > 0, Status.INVALID_ARGUMENT, "name at least one node that fails");
    return Rehearsal.whatIf(state, peers, new TreeSet<>(request.getFailList()));
  }

  static ListAttributesResponse attributes(ReplicatedState state, ListAttributesRequest request) {
    if (!request.getNode().isEmpty()) {
      member(state, request.getNode());
    }
    Predicate<Attribute> wanted =
        each ->
            (request.getName().isEmpty() || each.getName().equals(request.getName()))
                && (!request.hasNode() || each.getNode().equals(request.getNode()));
    return ListAttributesResponse.newBuilder()
        .addAllAttributes(state.attributes().all().stream().filter(wanted).toList())
        .addAllDampened(
            state.attributes().dampened().stream()
                .map(
                    stored ->
                        stored.getAttribute().toBuilder()
                            .setValue(stored.getDampening().getSeen())
                            .build())
                .filter(wanted)
                .toList())
        .build();
  }

  static Member member(ReplicatedState state, String node) {
    return Refusal.find(state.members(), "node", node);
  }
}

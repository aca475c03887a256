package io.gavel.server.serve.access;

import io.gavel.internal.PeerGrpc;
import io.gavel.server.core.quorum.PeerSet;
import io.gavel.server.core.state.ReplicatedState;
import io.gavel.site.CertificateDates;
import io.gavel.site.Identity;
import io.gavel.site.Identity.Role;
import io.gavel.v1.GavelGrpc;
import java.time.Instant;
import java.util.Optional;
import java.util.Set;

/**
 * The rules for a certificate that this cluster's CA has signed.
 *
 * <p>Nodes are refused by what the state says against them, never for being unknown: a node that is
 * new or has been away must accept a leader that it has not heard of.
 */
public final class AccessRules {
  private static final Set<String> READS =
      Set.of(
          "GetStatus",
          "GetConfig",
          "ListEvents",
          "Watch",
          "ListFailovers",
          "ExplainResource",
          "WhatIf",
          "Diagnose",
          "ListAttributes");

  private AccessRules() {}

  /** Why the holder may not speak Raft. A retired replica may until it is out of the group. */
  public static Optional<String> replicationRefusal(
      Identity caller, ReplicatedState state, PeerSet peers) {
    if (caller.role() != Role.NODE) {
      return Optional.of("only nodes may use the Raft ports");
    }
    return retired(caller, state) && !peers.contains(caller.replicaId())
        ? Optional.of(removed(caller))
        : invalid(caller, state);
  }

  /** Why the holder may not call the method, which is given by its full name, if that is so. */
  public static Optional<String> refusal(Identity caller, String method, ReplicatedState state) {
    if (retired(caller, state)) {
      return Optional.of(removed(caller));
    }
    return invalid(caller, state).or(() -> wrongRole(caller, method));
  }

  static boolean betweenNodes(String method) {
    return method.startsWith(PeerGrpc.SERVICE_NAME + "/");
  }

  /** A method that is added to the API needs the admin role until it is listed as a read. */
  static boolean needsAdmin(String method) {
    return method.startsWith(GavelGrpc.SERVICE_NAME + "/") && !READS.contains(bareName(method));
  }

  private static Optional<String> wrongRole(Identity caller, String method) {
    if (betweenNodes(method) && caller.role() != Role.NODE) {
      return Optional.of(bareName(method) + " is for nodes only");
    }
    if (needsAdmin(method) && caller.role() != Role.ADMIN) {
      return Optional.of(
          "%s needs the admin role, which the certificate of %s lacks; use an admin's context"
              .formatted(bareName(method), caller.name()));
    }
    return Optional.empty();
  }

  private static Optional<String> invalid(Identity caller, ReplicatedState state) {
    if (state.header().getRevokedSerialsList().contains(caller.serial())) {
      return Optional.of(
          named(caller) + " is revoked; ask an admin for a new one (`gavel cert renew`)");
    }
    // TLS checks this too, but a connection can outlive its certificate.
    if (caller.notAfter().isBefore(Instant.now())) {
      return Optional.of(CertificateDates.expired(named(caller), caller.notAfter()));
    }
    return Optional.empty();
  }

  private static boolean retired(Identity caller, ReplicatedState state) {
    return caller.role() == Role.NODE
        && state.header().getRetiredReplicasList().contains(caller.replicaId());
  }

  private static String removed(Identity caller) {
    return ("node %s was removed or replaced, so this folder's certificate no longer counts; use"
            + " a new folder from `gavel node add` or `gavel node replace`")
        .formatted(caller.name());
  }

  private static String named(Identity caller) {
    return "certificate " + caller.serial() + " of " + caller.name();
  }

  private static String bareName(String method) {
    return method.substring(method.indexOf('/') + 1);
  }
}

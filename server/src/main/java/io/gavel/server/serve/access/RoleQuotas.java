package io.gavel.server.serve.access;

import io.gavel.site.Identity.Role;
import io.gavel.v1.GavelGrpc;
import io.grpc.MethodDescriptor;
import io.grpc.health.v1.HealthGrpc;
import java.util.EnumMap;
import java.util.Map;
import java.util.Optional;

/** A node's quotas. Each role has its own, so that readers cannot lock an admin out. */
final class RoleQuotas {
  private final Map<Role, Quota> reads = new EnumMap<>(Role.class);
  private final Map<Role, Quota> streams = new EnumMap<>(Role.class);
  private final Map<Role, Quota> rehearsals = new EnumMap<>(Role.class);
  private final Quota changes = new Quota("changes", 100, 8, true);
  private final Quota transfers = new Quota("backup or restore", 10, 1, true);

  RoleQuotas() {
    for (Role role : Role.values()) {
      reads.put(role, new Quota("reads from one role", 5000, 128, true));
      streams.put(role, new Quota("streams from one role", 2048, 2048, false));
      rehearsals.put(role, new Quota("rehearsals from one role", 50, 2, true));
    }
  }

  /** Nodes' calls to each other have none, and nor has a check, which costs less than refusing. */
  Optional<Quota> of(Role role, MethodDescriptor<?, ?> method) {
    String name = method.getFullMethodName();
    boolean unary = method.getType() == MethodDescriptor.MethodType.UNARY;
    if (AccessRules.betweenNodes(name) || name.equals(HealthGrpc.SERVICE_NAME + "/Check")) {
      return Optional.empty();
    }
    if (AccessRules.needsAdmin(name)) {
      return Optional.of(unary ? changes : transfers);
    }
    boolean costly =
        name.equals(GavelGrpc.getWhatIfMethod().getFullMethodName())
            || name.equals(GavelGrpc.getDiagnoseMethod().getFullMethodName());
    return Optional.ofNullable((costly ? rehearsals : unary ? reads : streams).get(role));
  }
}

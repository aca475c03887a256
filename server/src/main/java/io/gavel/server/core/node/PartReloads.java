package io.gavel.server.core.node;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartTask;
import io.gavel.server.core.state.PartIdentity;
import io.gavel.v1.ResourceConfig;

/** Gives running parts the new parameters that their agents can reload. */
final class PartReloads {
  private PartReloads() {}

  /** Reloads the next running part that differs from what is to run, if there is one. */
  static boolean next(LocalResource local) {
    LocalParts parts = local.localParts();
    ResourceConfig config = parts.config();
    int index = 0;
    while (parts.runs(index) && PartIdentity.same(config, local.toRun(), index)) {
      index++;
    }
    if (parts.runs(index)) {
      reload(local, parts, index);
    }
    return parts.busy();
  }

  private static void reload(LocalResource local, LocalParts parts, int index) {
    ResourceConfig.Builder next = parts.config().toBuilder();
    next.getPartsBuilder(index)
        .setOcf(
            local.toRun().getParts(index).getOcf().toBuilder()
                .setInstanceName(Defaults.instanceName(parts.config(), index)));
    ResourceConfig reloaded = next.build();
    parts.run(
        local.tasks().of(PartTask.Operation.RELOAD, reloaded, index),
        result -> {
          if (result.outcome() == PartResult.Outcome.OK) {
            parts.retune(reloaded);
          } else {
            parts.retireFrom(index);
            local.log(
                "is restarted, since its reload failed: "
                    + PartTroubles.describe(reloaded, index, result));
          }
        });
  }
}

package io.gavel.server.core.node;

import io.gavel.config.Defaults;
import io.gavel.server.core.protocol.PartResult;
import io.gavel.server.core.protocol.PartResult.Outcome;
import io.gavel.v1.ResourceConfig;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** The active parts of a resource whose last result showed nothing, or a problem. */
final class PartTroubles {
  private final NavigableMap<Integer, PartResult> byIndex = new TreeMap<>();

  static String describe(ResourceConfig config, int index, PartResult result) {
    return "part " + Defaults.partName(config, index) + ": " + result.detail();
  }

  void note(int index, PartResult result) {
    boolean degraded = result.outcome() == Outcome.OK && !result.detail().isEmpty();
    if (degraded || result.outcome() == Outcome.UNKNOWN) {
      byIndex.put(index, result);
    } else {
      forget(index);
    }
  }

  void forget(int index) {
    byIndex.remove(index);
  }

  /** The first with that outcome, in words, or null. */
  @Nullable String first(ResourceConfig config, Outcome outcome) {
    for (Map.Entry<Integer, PartResult> part : byIndex.entrySet()) {
      if (part.getValue().outcome() == outcome) {
        return describe(config, part.getKey(), part.getValue());
      }
    }
    return null;
  }
}

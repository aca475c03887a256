package io.gavel.cli.yaml;

import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;

/** What to tell someone who writes one of Pacemaker's names as a key. */
final class ForeignKeys {
  private static final Map<String, String> ADVICE = new HashMap<>();

  static {
    advise("in a resource, write instances: all", "clone", "clones");
    advise("in a resource, write instances: NUMBER", "clone-max", "replicas");
    advise("in a resource, write promote: true", "promotable", "master");
    advise("in a resource, write one-at-a-time: true", "ordered");
    advise("in a resource, write migrate: true", "allow-migrate");
    advise("in a resource, write on-failure", "on-fail");
    advise("in a resource, write max-restarts", "migration-threshold");
    advise("in a resource, write with or apart-from", "colocation");
    advise("in a resource, write after", "order");
    advise("in a resource, write prefer, only or require", "location", "rule");
    advise("after always means the instance on the same node, so remove it", "interleave");
    advise("a dependant waits for one instance, never for several", "clone-min");
    advise(
        "Gavel does not support several promoted instances; promote: true promotes one",
        "promoted-max",
        "promoted-node-max",
        "master-max",
        "master-node-max");
    advise(
        "Gavel does not support instances with identities; all are alike, and a node runs one",
        "globally-unique",
        "clone-node-max");
    advise("Gavel does not support bundles; run the container as a part", "bundle", "bundles");
    advise("Gavel does not support tickets", "ticket", "tickets", "rsc-ticket");
    advise(
        "Gavel does not support date rules; set an attribute from a timer, and use require",
        "date",
        "date-spec",
        "date-expression");
  }

  private ForeignKeys() {}

  static Optional<String> advice(String key) {
    return Optional.ofNullable(ADVICE.get(key.toLowerCase(Locale.ROOT).replace('_', '-')));
  }

  private static void advise(String advice, String... keys) {
    for (String key : keys) {
      ADVICE.put(key, advice);
    }
  }
}

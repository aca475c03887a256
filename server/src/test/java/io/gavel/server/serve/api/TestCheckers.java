package io.gavel.server.serve.api;

import io.gavel.server.host.resource.driver.PartCheck;
import java.util.List;
import java.util.Set;
import java.util.stream.IntStream;

/** What a test's node says of the last part of every resource. The others are in order. */
final class TestCheckers {
  static final ResourceChecker FIT = of(List.of(), List.of(), Set.of());

  private TestCheckers() {}

  static ResourceChecker unfit(String why) {
    return of(List.of(why), List.of(), Set.of());
  }

  static ResourceChecker lacking(String file) {
    return of(List.of(), List.of(file), Set.of());
  }

  static ResourceChecker reloading(String... parameters) {
    return of(List.of(), List.of(), Set.of(parameters));
  }

  private static ResourceChecker of(
      List<String> obstacles, List<String> unverified, Set<String> reloadable) {
    PartCheck fit = new PartCheck("", List.of(), List.of(), List.of(), List.of(), Set.of(), false);
    PartCheck last =
        new PartCheck("", obstacles, unverified, List.of(), List.of(), reloadable, false);
    return (resource, config) ->
        IntStream.rangeClosed(1, resource.getPartsCount())
            .mapToObj(number -> number == resource.getPartsCount() ? last : fit)
            .toList();
  }
}

package io.gavel.server;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.classes;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;

import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import java.util.List;
import org.junit.jupiter.api.Test;

class ArchitectureTest {
  /** Each may use only those before it. */
  private static final List<String> WINGS =
      List.of("core", "runtime", "log", "host", "serve", "daemon");

  private static final String CORE = "io.gavel.server.core..";

  private static final JavaClasses SERVER =
      new ClassFileImporter()
          .withImportOption(ImportOption.Predefined.DO_NOT_INCLUDE_TESTS)
          .importPackages("io.gavel.server");

  @Test
  void everyClassIsInAWing() {
    classes().should().resideInAnyPackage(packagesOf(WINGS)).check(SERVER);
  }

  @Test
  void aWingUsesOnlyThoseBeforeIt() {
    for (int next = 1; next < WINGS.size(); next++) {
      noClasses()
          .that()
          .resideInAnyPackage(packagesOf(WINGS.subList(next - 1, next)))
          .should()
          .dependOnClassesThat()
          .resideInAnyPackage(packagesOf(WINGS.subList(next, WINGS.size())))
          .check(SERVER);
    }
  }

  @Test
  void theCoreUsesOnlyValuesAndCollections() {
    classes()
        .that()
        .resideInAPackage(CORE)
        .should()
        .onlyDependOnClassesThat()
        .resideInAnyPackage(
            CORE,
            "io.gavel.config",
            "io.gavel.v1",
            "io.gavel.internal",
            "com.google.protobuf",
            "org.pcollections",
            "org.jspecify..",
            "java.lang",
            "java.lang.invoke",
            "java.lang.runtime",
            "java.math",
            "java.time",
            "java.util",
            "java.util.function",
            "java.util.stream",
            "")
        .check(SERVER);
  }

  @Test
  void theCoreHasNoThreadClockOrChance() {
    noClasses()
        .that()
        .resideInAPackage(CORE)
        .should()
        .dependOnClassesThat()
        .haveNameMatching(
            "java\\.(lang\\.(System|Thread|Runtime|Process.*)|time\\.(Clock|Instant|.*DateTime)|util\\.(.*Random|UUID|Timer))|.*Grpc.*")
        .check(SERVER);
  }

  @Test
  void onlyTheReplicaAndItsPartsKnowRatis() {
    noClasses()
        .that()
        .resideOutsideOfPackages(
            packagesOf(List.of("log.replica", "log.transport", "log.store", "log.workaround")))
        .should()
        .dependOnClassesThat()
        .resideInAPackage("org.apache.ratis..")
        .check(SERVER);
  }

  /** They are public only because the replica is in another package. */
  @Test
  void theTransportAndTheStoreAreForTheLogAlone() {
    noClasses()
        .that()
        .resideOutsideOfPackages(packagesOf(List.of("log")))
        .should()
        .dependOnClassesThat()
        .resideInAnyPackage(packagesOf(List.of("log.transport", "log.store")))
        .check(SERVER);
  }

  @Test
  void packagesFormNoCycle() {
    slices().matching("io.gavel.server.(**)").should().beFreeOfCycles().check(SERVER);
  }

  private static String[] packagesOf(List<String> names) {
    return names.stream().map(name -> "io.gavel.server." + name + "..").toArray(String[]::new);
  }
}

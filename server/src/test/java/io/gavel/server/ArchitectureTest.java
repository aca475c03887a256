package io.gavel.server;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.classes;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;

import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class ArchitectureTest {
  private static final String[] CENTRE =
      Stream.of("state", "quorum", "placement", "protocol", "manager", "agent", "centre", "view")
          .map(name -> "io.gavel.server." + name)
          .toArray(String[]::new);

  private static final JavaClasses SERVER =
      new ClassFileImporter()
          .withImportOption(ImportOption.Predefined.DO_NOT_INCLUDE_TESTS)
          .importPackages("io.gavel.server");

  @Test
  void theCentreUsesOnlyValuesAndCollections() {
    String[] allowed =
        Stream.concat(
                Stream.of(CENTRE),
                Stream.of(
                    "io.gavel.server.cluster",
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
                    ""))
            .toArray(String[]::new);

    classes()
        .that()
        .resideInAnyPackage(CENTRE)
        .should()
        .onlyDependOnClassesThat()
        .resideInAnyPackage(allowed)
        .check(SERVER);
  }

  @Test
  void theCentreHasNoThreadClockOrChance() {
    noClasses()
        .that()
        .resideInAnyPackage(CENTRE)
        .should()
        .dependOnClassesThat()
        .haveNameMatching(
            "java\\.(lang\\.(System|Thread|Runtime|Process.*)|time\\.(Clock|Instant|.*DateTime)|util\\.(.*Random|UUID|Timer))|.*Grpc.*|.*\\.Cluster")
        .check(SERVER);
  }

  @Test
  void onlyTheRaftPackageKnowsRatis() {
    noClasses()
        .that()
        .resideOutsideOfPackage("io.gavel.server.raft..")
        .should()
        .dependOnClassesThat()
        .resideInAPackage("org.apache.ratis..")
        .check(SERVER);
  }

  @Test
  void packagesFormNoCycle() {
    slices().matching("io.gavel.server.(*)..").should().beFreeOfCycles().check(SERVER);
  }
}

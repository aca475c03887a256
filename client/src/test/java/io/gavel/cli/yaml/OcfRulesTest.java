package io.gavel.cli.yaml;

import static io.gavel.cli.yaml.SampleConfigs.NODES;
import static io.gavel.cli.yaml.SampleConfigs.refusal;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class OcfRulesTest {
  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          ocf: a:B, instance-name: lun-1                       | accepted
          ocf: a:B, instance-name: old@disk                    | accepted
          ocf: a:C, instance-name: db                          | accepted
          ocf: a:B, instance-name: db                          | part 1 of db runs a:B under the name db too
          ocf: a:B, instance-name: ../up                       | not a valid name
          ocf: a:B, instance-name: a b                         | not a valid name
          ocf: a:B, params: {x: y}, undeclared-params: [x]     | accepted
          ocf: a:B, undeclared-params: [x]                     | x is not in params or param-files
          ocf: a:B, params: {x: y}, undeclared-params: [x, x]  | listed twice
          """)
  void instanceNamesAreSafeAndDistinctAndUndeclaredParametersAreGiven(String part, String verdict) {
    String resources =
        "resources:\n  db: {parts: [{ocf: a:B}]}\n  web: {parts: [{" + part + "}]}\n";
    assertThat(refusal(NODES + resources)).contains(verdict);
  }
}

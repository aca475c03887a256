"""What an operator does to a live cluster, under the workload. Default timings."""

from suite import Suite

SUITE = Suite("Membership changes, upkeep and disaster recovery never run the service twice.")
SUITE.include("suites.operations.membership")
SUITE.include("suites.operations.upkeep")
SUITE.include("suites.operations.disaster")
SUITE.include("suites.operations.lone_start")
SUITE.include("suites.operations.kept_quorum")
SUITE.include("suites.operations.reconfiguration", packages=["systemd"])
SUITE.include("suites.operations.cluster_stop")
SUITE.include("suites.operations.shortages")

"""Heartbeat paths, alarms, pulses, metrics and the status page, against their real receivers."""

from __future__ import annotations

from pathlib import Path

from suite import REPOSITORY, Lab, Suite
from testbed import run

SUITE = Suite(
    "One bad cable fences nobody, and people hear of trouble.",
    packages=["prometheus", "snmptrapd", "chromium", "fonts-dejavu-core"],
)
SUITE.options.add_argument(
    "--screenshots", type=Path, metavar="DIR", help="save the status page after a failover there"
)


@SUITE.check
def rules(lab: Lab) -> None:
    shipped = REPOSITORY / "deploy/monitoring"
    with lab.step("promtool accepts the rules, and their tests pass"):
        run(["promtool", "check", "rules", str(shipped / "rules.yaml")])
        run(["promtool", "test", "rules", str(shipped / "rules-test.yaml")])


SUITE.include("suites.alerts.paths")
SUITE.include("suites.alerts.watchers")

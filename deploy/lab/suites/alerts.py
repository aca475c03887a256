"""Heartbeat paths, alarms, pulses, metrics and the status page, against their real receivers."""

from __future__ import annotations

import contextlib
from pathlib import Path

from suite import REPOSITORY, Lab, Suite
from suites.alerts_lab.cables import Cable
from suites.alerts_lab.paths import walk
from suites.alerts_lab.receivers import Web
from suites.alerts_lab.watchers import Watchers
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


@SUITE.check
def paths(lab: Lab) -> None:
    with lab.cluster(3) as cluster, Web(cluster) as web:
        cable = Cable(cluster.bed.dir / "tty1", cluster.bed.dir / "tty2")
        try:
            walk(lab, cluster, cable, web)
        finally:
            cable.unplug()


@SUITE.check
def watchers(lab: Lab) -> None:
    with lab.cluster(4) as cluster, contextlib.ExitStack() as stack:
        story = Watchers(lab, cluster, stack)
        story.start()
        story.pulse()
        story.failover()
        story.trouble()

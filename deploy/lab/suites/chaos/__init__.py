"""Random faults at real clusters, in episodes: some faults, a wait, a heal, and a verdict."""

from __future__ import annotations

import contextlib
import random
import time
from collections import Counter

from cluster import Cluster
from sickness import sickness
from status import Status
from suite import Lab, Suite
from suites.chaos.changes import Operator
from suites.chaos.faults import Faults
from suites.chaos.judge import Judge
from testbed import LabError, poll, wait_for

SUITE = Suite("Random faults at real clusters, under an outside judge.", ["e2fsprogs"])
SUITE.options.add_argument("--seed", type=int, default=1, help="chooses the faults")
SUITE.options.add_argument("--minutes", type=float, default=6, help="for the three sizes together")

# Short, for more faults in a minute. The waits below are on either side of them.
POLICY = {"failure-timeout": "1s", "startup-timeout": "15s", "restart-timeout": "15s"}
HOLDS = (0.1, 0.5, 1.5, 2.5, 5.0)
HEAL_TIMEOUT = 120.0


def heal(cluster: Cluster, faults: Faults, operator: Operator) -> Status:
    """End the faults, and keep powering on what a late fence switches off, until all is well."""
    faults.lift()

    def well() -> Status | None:
        faults.revive(operator.members())
        with contextlib.suppress(LabError):
            status = cluster.wait_status("calm", Status.settled, timeout=1)
            views = [cluster.view(host) for host in operator.members()]
            if all(view and view.quorate and view.revision >= status.revision for view in views):
                return status if cluster.bed.workload.owner() else None
        return None

    operator.finish(lambda: faults.revive(operator.members()))
    try:
        return wait_for("service after the heal", well, HEAL_TIMEOUT)
    except LabError as error:
        raise LabError(f"{error}: {[str(cluster.view(h)) for h in cluster.bed.hosts]}") from error


def run(lab: Lab, size: int) -> None:
    dice = random.Random(f"{lab.args.seed}/{size}")
    with lab.cluster(size, spares=1) as cluster, sickness(cluster) as sick:
        cluster.config["policy"] = POLICY
        for device in cluster.config["fence-devices"].values():
            device |= {"timeout": "3s", "retries": 0}
        judge = Judge(cluster)
        operator = Operator(cluster, dice)
        faults = Faults(cluster, dice, judge, sick)
        status = cluster.start()
        thrown: Counter[str] = Counter()
        episodes, end = 0, time.monotonic() + lab.args.minutes * 60 / len(SUITE.checks)
        with lab.step(f"{size} nodes, seed {lab.args.seed}: safe, and back after every heal"):
            while time.monotonic() < end:
                episodes += 1
                story = [operator.begin()] if dice.random() < 0.3 else []
                for _ in range(dice.choice((1, 2, 2, 3, 4))):
                    kind, words = faults.throw(operator.members(), status)
                    thrown[kind] += 1
                    story.append(words)
                    poll(cluster.bed.workload.overlaps, dice.choice(HOLDS))
                with (cluster.bed.dir / "episodes.log").open("a") as log:
                    log.write(f"{time.strftime('%H:%M:%S', time.gmtime())} {'; '.join(story)}\n")
                try:
                    status = heal(cluster, faults, operator)
                    judge.rule(status)
                    operator.expect_nothing_lost(status)
                except LabError as error:
                    raise LabError(f"episode {episodes} ({'; '.join(story)}): {error}") from error
        lab.note(f"{thrown.total()} faults in {episodes} episodes: {dict(sorted(thrown.items()))}")
        lab.note(f"{operator.summary()}; {judge.summary()}")


@SUITE.check
def three_nodes(lab: Lab) -> None:
    run(lab, 3)


@SUITE.check
def four_nodes(lab: Lab) -> None:
    run(lab, 4)


@SUITE.check
def five_nodes(lab: Lab) -> None:
    run(lab, 5)

"""An operator who changes the configuration or the membership while the faults come."""

from __future__ import annotations

import random
import shutil
import subprocess
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from cluster import SERVICE, Cluster
from status import Status
from suite import expect, expect_equal
from testbed import Host, LabError, wait_for

_TRIES = 8


class Operator:
    """One change at a time. An apply is left as it ended; a membership change is seen through."""

    def __init__(self, cluster: Cluster, dice: random.Random) -> None:
        self._cluster = cluster
        self._dice = dice
        self._spare = cluster.bed.hosts[-1]
        self._thread = ThreadPoolExecutor(1)
        self._argv: list[str] = []
        self._running: Future[subprocess.CompletedProcess[str]] | None = None
        # The service's priority counts the applies: it changes nothing else.
        self._sent = self._acknowledged = 0
        self._check_export = False
        self._done: Counter[str] = Counter()

    def members(self) -> list[Host]:
        return [self._cluster.host(node["name"]) for node in self._cluster.config["nodes"]]

    def begin(self) -> str:
        if self._dice.random() < 0.6:
            self._sent += 1
            self._cluster.config["resources"][SERVICE]["priority"] = self._sent
            self._argv = ["apply", str(self._cluster.write_config())]
        elif self._spare in self.members():
            self._argv = ["node", "remove", self._spare.name]
        else:
            self._argv = self._prepare_addition()
        self._start()
        return "gavel " + " ".join(self._argv[: 1 if self._argv[0] == "apply" else 3])

    def finish(self, revive: Callable[[], None]) -> None:
        """Wait for the change, calling `revive` meanwhile."""
        for _ in range(_TRIES):
            if not (running := self._running):
                return

            def ended() -> bool:
                revive()
                return running is not None and running.done()

            wait_for("the operator's command", ended, 150, 0.3)
            done, self._running = running.result(), None
            if self._argv[0] == "apply":
                self._acknowledged = self._acknowledged if done.returncode else self._sent
                self._done["applies acknowledged" if not done.returncode else "applies not"] += 1
                self._check_export = True
            elif done.returncode and f"no node named {self._spare.name}" not in done.stderr:
                self._start()
            else:
                self._changed_membership()
        expect(not self._running, f"gavel {' '.join(self._argv)} failed {_TRIES} times")

    def expect_nothing_lost(self, status: Status) -> None:
        expect_equal(set(status.nodes), {host.name for host in self.members()}, "the members")
        if self._check_export or self._dice.random() < 0.1:
            self._check_export = False
            resources = self._cluster.gavel_json("export")["config"]["resources"]
            stored = next(each["priority"] for each in resources if each["name"] == SERVICE)
            if not self._acknowledged <= stored <= self._sent:
                raise LabError(f"apply {self._acknowledged} was acknowledged, but {stored} stands")

    def summary(self) -> str:
        return str(dict(sorted(self._done.items())))

    def _start(self) -> None:
        argv = (*self._argv, "--yes", "--timeout", "20s")
        self._running = self._thread.submit(self._cluster.try_gavel, *argv)

    def _prepare_addition(self) -> list[str]:
        cluster, spare = self._cluster, self._spare
        shutil.rmtree(cluster.folder(spare), ignore_errors=True)
        cluster.config["nodes"].append(cluster.node_config(spare))
        device = cluster.config["fence-devices"]["bmc1"] | {"host": spare.bmc_address}
        cluster.config["fence-devices"][f"bmc{spare.number}"] = device
        source = ["--file", str(cluster.write_config()), "--out", str(cluster.folder(spare))]
        return ["node", "add", spare.name, *source, "--no-wait"]

    def _changed_membership(self) -> None:
        self._done[f"nodes {'added' if self._argv[1] == 'add' else 'removed'}"] += 1
        if self._argv[1] == "remove":
            self._cluster.config["nodes"].pop()
            del self._cluster.config["fence-devices"][f"bmc{self._spare.number}"]
            name = self._spare.name
            self._cluster.wait_status("the removal", lambda s: name not in s.nodes)
            self._spare.power_off()

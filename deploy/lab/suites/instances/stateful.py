"""pacemaker:Stateful. It has no server, so its state file is asked, and the Ticker follows it."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from cluster import Cluster, ocf
from suite import Lab, check, expect
from suites.instances.agents import add_agents
from suites.instances.service import ADDRESS, Service, Session
from suites.instances.walk import walk
from testbed import Host

STATE = Path("/run/Stateful-state.state")
ROUTES = Path("/proc/1/net/fib_trie")
CALLS = Path("/run/stateful.log")


class StateFile(Session):
    """Counts a write as accepted while the state is Promoted."""

    def __init__(self, hosts: list[Host], address: str) -> None:
        self._hosts = hosts
        self._address = address

    def add(self, number: int) -> None:
        (host,) = (host for host in self._hosts if self._has_address(host))
        expect(host.path(STATE).read_text() == "Promoted\n", "it is not promoted")

    def _has_address(self, host: Host) -> bool:
        if self._address != ADDRESS:
            return host.address == self._address
        return host.powered and f" {ADDRESS}\n" in host.path(ROUTES).read_text()

    def numbers(self) -> set[int]:
        return set()

    def close(self) -> None:
        pass


class Stateful(Service):
    recipe = "stateful"
    resource = "state"
    replicates = False

    def __init__(self, cluster: Cluster) -> None:
        super().__init__(cluster)
        add_agents(cluster.bed, "pacemaker-resource-agents")

    def before_start(self) -> None:
        follows = {"with": self.resource, "after": self.resource}
        self.cluster.config["resources"]["ticker"] = {**follows, **ocf("Ticker")}

    def connect(self, address: str) -> Session:
        return StateFile(self.cluster.bed.hosts, address)

    @contextlib.contextmanager
    def stalled(self, host: Host) -> Iterator[None]:
        """The agent's log becomes a pipe that nobody reads."""
        log, pipe = host.path(CALLS), host.path(CALLS.with_suffix(".pipe"))
        os.mkfifo(pipe)
        pipe.rename(log)
        yield
        host.run("sh", "-c", 'exec 3<> "$0"; rm "$0"; cat <&3 > /dev/null 2>&1 &', str(CALLS))


@check
def stateful(lab: Lab) -> None:
    walk(lab, Stateful)

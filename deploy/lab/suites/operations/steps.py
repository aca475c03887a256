"""What the checks of this suite do to a cluster, and wait for."""

from __future__ import annotations

import contextlib
import shutil
import time
from collections.abc import Iterator

from cluster import TIMEOUT, Cluster
from status import Status
from suite import expect, expect_equal
from testbed import Host, wait_for


@contextlib.contextmanager
def undisturbed(cluster: Cluster) -> Iterator[None]:
    """The block fences nobody, and the one process of the service writes throughout."""
    began, starts = time.monotonic(), len(cluster.bed.workload.tenures())
    yield
    cluster.wait_writer()
    expect_equal(len(cluster.bed.workload.tenures()), starts, "starts of the service")
    expect_equal(cluster.power_offs(began), set(), "hosts that were sent a power-off")


def wait_votes(cluster: Cluster, voters: list[Host]) -> Status:
    """Wait until exactly these vote, by the two-vote rule."""

    def by_the_rule(status: Status) -> bool:
        wanted = {host.name: 1 for host in voters}
        if len(voters) % 2 == 0:
            wanted[status.manager] = 2
        held = {name: votes for name, votes in status.votes().items() if votes}
        return held == wanted and not status.pending_change

    return cluster.wait_status(f"votes for {[host.name for host in voters]}", by_the_rule)


def wait_state(cluster: Cluster, host: Host, *states: str) -> Status:
    return cluster.wait_status(
        f"{host.name} to be {' or '.join(states)}",
        lambda s: host.name in s.nodes and s.nodes[host.name].state in states,
    )


def wait_admitted(cluster: Cluster, host: Host) -> None:
    """Wait until the daemon that now runs on a host is in service."""
    wait_for(f"{host.name} to be ready", lambda: cluster.get(host, "/readyz")[0] == 200, TIMEOUT)
    wait_state(cluster, host, "online")


def wait_log(cluster: Cluster, host: Host, text: str, skip: int = 0) -> None:
    what = f"{text!r} in the log of {host.name}"
    wait_for(what, lambda: text in cluster.log(host)[skip:], TIMEOUT)


def describe(cluster: Cluster, host: Host) -> list[str]:
    """Put a host into the configuration, and return the arguments that add it."""
    cluster.config["nodes"].append(cluster.node_config(host))
    cluster.config["fence-devices"][f"bmc{host.number}"] = cluster.bmc_config(host)
    shutil.rmtree(cluster.folder(host), ignore_errors=True)
    file = str(cluster.write_config())
    return ["node", "add", host.name, "--file", file, "--out", str(cluster.folder(host))]


def forget(cluster: Cluster, host: Host) -> None:
    cluster.config["nodes"] = [n for n in cluster.config["nodes"] if n["name"] != host.name]
    del cluster.config["fence-devices"][f"bmc{host.number}"]


def add(cluster: Cluster, host: Host) -> None:
    cluster.gavel(*describe(cluster, host), "--no-wait")
    host.power_on()


def expect_refusal(cluster: Cluster, host: Host, *words: str) -> None:
    """Power a host on. Its gaveld must end by itself, saying these words."""
    known = len(cluster.log(host))
    host.power_on()
    expect_equal(cluster.wait_exit(host), 1, "the exit status of gaveld")
    said = cluster.log(host)[known:]
    expect(all(word in said for word in words), f"{host.name} did not say {words}: {said}")
    host.power_off()


def crash(cluster: Cluster, host: Host) -> None:
    """Cut a host's power, and wait until it is fenced and the service writes elsewhere."""
    host.power_off()
    wait_state(cluster, host, "fenced")
    cluster.wait_writer(other_than=host)

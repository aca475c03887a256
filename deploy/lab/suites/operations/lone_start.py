"""A pair's manager has a majority by itself. What it does when it starts without the other node."""

from __future__ import annotations

import signal
import time

from cluster import SERVICE, Cluster
from suite import Lab, check, expect, expect_equal
from suites.operations.disaster import recover
from suites.operations.steps import expect_refusal, undisturbed, wait_admitted, wait_state
from testbed import Host, poll

STARTUP_TIMEOUT = 5
HOLD = ("node_starting", "alone")


def boot_and_hold(cluster: Cluster, host: Host) -> None:
    """Power a host on, and wait until it is admitted and holds everything back."""
    host.power_on()
    cluster.wait_status(
        f"{host.name} to wait for the other node",
        lambda s: HOLD in s.alarms and s.resources[SERVICE].state == "blocked"
        and s.nodes[host.name].state == "online",
        on=host,
    )


def expect_patience(cluster: Cluster, since: float) -> None:
    """For longer than the startup timeout, nothing is started or switched off."""
    workload = cluster.bed.workload
    harm = poll(
        lambda: workload.first_after(since) or cluster.power_offs(since), STARTUP_TIMEOUT + 3
    )
    expect(not harm, f"the node did not wait: {harm}")


def set_startup_timeout(cluster: Cluster, seconds: int) -> None:
    cluster.config["policy"]["startup-timeout"] = f"{seconds}s"
    cluster.apply()


@check
def lone_start(lab: Lab) -> None:
    with lab.cluster(2) as cluster:
        cluster.start()
        old = cluster.manager()
        other = next(host for host in cluster.bed.hosts if host is not old)
        cluster.move_service(old)
        set_startup_timeout(cluster, 0)
        expect_equal(cluster.stop_daemon(other), 0, "the exit status")
        wait_state(cluster, other, "offline")
        with lab.step("a daemon that restarts alone adopts what runs"), undisturbed(cluster):
            cluster.stop_daemon(old, signal.SIGKILL)
            cluster.start_daemon(old)
            wait_admitted(cluster, old)
            cluster.wait_status("the service", lambda s: s.runs(SERVICE) and HOLD not in s.alarms)
        with lab.step("after a boot it waits, says for what, and goes on after fence confirm"):
            for host in (old, other):
                host.power_off()
            began = time.monotonic()
            boot_and_hold(cluster, old)
            for said in (cluster.try_gavel("status").stdout, cluster.gavel("why", SERVICE)):
                expect(f"until {other.name} answers" in " ".join(said.split()), said)
            expect_equal(cluster.bed.workload.first_after(began), None, "a new writer")
            cluster.gavel("fence", "confirm", other.name, "--yes")
            cluster.wait_writer()
        with lab.step("it goes on by itself when the other node's BMC says off"):
            set_startup_timeout(cluster, STARTUP_TIMEOUT)
            old.power_off()
            began = time.monotonic()
            old.power_on()
            cluster.wait_status("the hold", lambda s: HOLD in s.alarms, on=old)
            cluster.wait_writer()
            expect(cluster.bed.workload.first_after(began), "the service did not start")
        with lab.step("recover on the node that had left warns of the old manager"):
            old.power_off()
            other.power_on()
            cluster.wait_status("its last view", lambda s: not s.quorate, on=other)
            cluster.stop_daemon(other, signal.SIGKILL)
            said = recover(cluster, other, "--down", old.name, "--yes")
            expect(f"{old.name} could still form a quorum by itself" in said, said)
            cluster.start_daemon(other)
            cluster.wait_writer(other_than=old)
        with lab.step("the old manager boots cut off, and does nothing"), undisturbed(cluster):
            cluster.bed.partition([old])
            began = time.monotonic()
            boot_and_hold(cluster, old)
            expect_patience(cluster, began)
        with lab.step("it stands down for good once it is heard"), undisturbed(cluster):
            cluster.bed.heal()
            expect_equal(cluster.wait_exit(old), 1, "the exit status of gaveld")
            old.power_off()
            cluster.bed.partition([old])
            expect_refusal(cluster, old, "rebuilt with `gaveld recover`")

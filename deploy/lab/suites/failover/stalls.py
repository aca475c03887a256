"""Nodes that are alive and cannot do their job: a hung disk, a blocked log, a stuck event loop."""

from __future__ import annotations

import signal
import sys
import time
from pathlib import Path

from cluster import SERVICE, TIMEOUT, Cluster
from sickness import sickness
from suite import Lab, check, expect, expect_equal
from testbed import Host, poll, wait_for

# Longer than the quorum timeout, after which a node that had lost quorum would have stopped.
QUIET = 8.0
DEBUGGER_PORT = 5005
DEBUGGER = "-agentlib:jdwp=transport=dt_socket,server=y,suspend=n,address=127.0.0.1:"


def wait_health(cluster: Cluster, host: Host, code: int, words: str) -> None:
    def answers() -> bool:
        found, body = cluster.get(host, "/healthz")
        return found == code and words in body

    wait_for(f"/healthz of {host.name} to say {code} {words}", answers, TIMEOUT, 0.1)


def expect_undisturbed(cluster: Cluster, owner: Host, writers: int) -> None:
    workload = cluster.bed.workload
    poll(lambda: len(workload.tenures()) != writers, QUIET)
    expect_equal(cluster.wait_writer().name, owner.name, "the writer")
    expect_equal(len(workload.tenures()), writers, "starts of the service")
    expect_equal(cluster.get(owner, f"/resources/{SERVICE}")[0], 200, "the load balancer's check")


def wait_all_clear(cluster: Cluster, host: Host) -> None:
    wait_health(cluster, host, 200, "ok")
    cluster.wait_status(
        "the all-clear",
        lambda s: s.settled() and all(kind != "node_stalled" for kind, _ in s.alarms),
    )
    wait_for(f"{host.name} to be ready", lambda: cluster.get(host, "/readyz")[0] == 200, TIMEOUT)


def kill_service(owner: Host) -> None:
    owner.run("sh", "-c", f'kill -s KILL "$(cat /run/Ticker-{SERVICE})"')


@check
def hung_disk(lab: Lab) -> None:
    with lab.cluster(4) as cluster, sickness(cluster) as faults:
        cluster.config["resources"][SERVICE]["max-restarts"] = 0
        cluster.config["resources"][SERVICE]["parts"][0]["monitor-interval"] = "1s"
        cluster.start()
        sick = cluster.wait_writer()
        cluster.move_manager(sick)
        with lab.step("an idle manager whose disk hangs loses its role and the casting vote"):
            began = time.monotonic()
            faults.hang_disk(sick)
            cluster.wait_status("a successor", lambda s: s.manager != sick.name)
            lab.note(f"{time.monotonic() - began:.1f} s from the fault to the next manager")
            wait_health(cluster, sick, 503, "hangs")
            status = cluster.wait_status(
                "the alarm and the casting vote",
                lambda s: ("node_stalled", sick.name) in s.alarms and s.votes()[s.manager] == 2,
            )
        with lab.step("its service runs on, and it disturbs no election"):
            expect_undisturbed(cluster, sick, 1)
            expect_equal(cluster.manager().name, status.manager, "the manager")
        with lab.step("when that service fails, it moves without a fence"):
            kill_service(sick)
            owner = cluster.wait_writer(other_than=sick)
        with lab.step("the node returns to service with its disk"):
            faults.release_disk(sick)
            wait_all_clear(cluster, sick)
        with lab.step("a service that fails elsewhere just after the manager's disk hangs, moves"):
            if cluster.manager() is owner:
                cluster.move_manager(sick)
            sick = cluster.manager()
            faults.hang_disk(sick)
            kill_service(owner)
            expect(cluster.wait_writer(other_than=owner) is not sick, "the hung node has it")
            faults.release_disk(sick)
            wait_all_clear(cluster, sick)
            expect_equal(cluster.power_offs(), set(), "hosts that were sent a power-off")


@check
def stalled_pair(lab: Lab) -> None:
    with lab.cluster(2) as cluster, sickness(cluster) as faults:
        cluster.start()
        with lab.step("a pair's manager with a hung disk cannot be replaced, and stops nothing"):
            sick, owner = cluster.manager(), cluster.wait_writer()
            faults.hang_disk(sick)
            wait_health(cluster, sick, 503, "hangs")
            for host in cluster.bed.hosts:
                cluster.wait_status(
                    "the alarm", lambda s: ("node_stalled", "(cluster)") in s.alarms, on=host
                )
            expect_undisturbed(cluster, owner, 1)
            faults.release_disk(sick)
            wait_all_clear(cluster, sick)
        with lab.step("an owner whose log is not read hands over, and exits"):
            faults.block_log(owner)
            expect_equal(cluster.stop_daemon(owner, signal.SIGTERM), 0, "the exit status")
            successor = cluster.wait_writer(other_than=owner)
            expect_equal(cluster.power_offs(), set(), "hosts that were sent a power-off")
            faults.release_log(owner)
        with lab.step("a manager whose event loop is stuck fails /healthz, and is replaced"):
            cluster.environment["GAVELD_OPTS"] = f"{DEBUGGER}{DEBUGGER_PORT}"
            cluster.start_daemon(owner)
            cluster.wait_settled()
            cluster.move_manager(owner)
            script = Path(__file__).with_name("suspend_loop.py")
            owner.run(sys.executable, str(script), str(DEBUGGER_PORT))
            wait_health(cluster, owner, 503, "stuck")
            status = cluster.wait_status("a fence", lambda s: s.nodes[owner.name].state == "fenced")
            expect_equal(status.manager, successor.name, "the manager")
            expect_equal(cluster.wait_writer().name, successor.name, "the writer")

"""Restarts of daemons, maintenance and draining."""

from __future__ import annotations

import signal
import time

from cluster import SERVICE
from suite import Lab, check, expect, expect_equal
from suites.operations.steps import undisturbed, wait_admitted
from testbed import poll

# Longer than the failure timeout, after which a fence would have been sent.
QUIET = 4.5


@check
def upkeep(lab: Lab) -> None:
    with lab.cluster(3) as cluster:
        hosts = cluster.bed.hosts
        cluster.start()
        owner = cluster.wait_writer()
        with lab.step("every daemon restarts in turn, and no resource does"), undisturbed(cluster):
            for host in hosts:
                expect_equal(cluster.stop_daemon(host, signal.SIGUSR1), 75, "the exit status")
                cluster.start_daemon(host)
                wait_admitted(cluster, host)
        with lab.step("manager-preference: oldest gives the role to the first of them"):
            cluster.move_manager(hosts[2])
            cluster.config["policy"]["manager-preference"] = "oldest"
            cluster.apply()
            cluster.wait_status("node1 to manage", lambda s: s.manager == "node1")
        with lab.step("in maintenance, killed daemons are not fenced"), undisturbed(cluster):
            cluster.gavel("maintenance", "on")
            began = time.monotonic()
            cluster.stop_daemon(owner, signal.SIGKILL)
            poll(lambda: cluster.power_offs(began), QUIET)
            for host in hosts:
                if host is not owner:
                    cluster.stop_daemon(host, signal.SIGKILL)
            for host in hosts:
                cluster.start_daemon(host)
            for host in hosts:
                wait_admitted(cluster, host)
            cluster.gavel("maintenance", "off")
            expect_equal(cluster.wait_settled().runs(SERVICE), owner.name, "the owner")
        with lab.step("a drained node gives everything up, and stays drained across a reboot"):
            cluster.gavel("node", "drain", owner.name)
            cluster.wait_writer(other_than=owner)
            with undisturbed(cluster):
                expect_equal(cluster.stop_daemon(owner), 0, "the exit status")
                owner.power_off()
                status = cluster.power_on()
                expect(status.nodes[owner.name].raw["drained"], f"not drained: {status}")
                refused = cluster.try_gavel("resource", "move", SERVICE, owner.name)
                expect("drained" in refused.stderr, f"moved to a drained node: {refused}")
            cluster.gavel("node", "resume", owner.name)
            cluster.move_service(owner)

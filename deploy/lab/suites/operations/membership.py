"""Nodes come and go, and the votes follow."""

from __future__ import annotations

import time

from cluster import SERVICE
from suite import Lab, check, expect, expect_equal
from suites.operations.steps import add, crash, describe, forget, undisturbed, wait_log, wait_state
from suites.operations.steps import wait_votes

SLOW_STOP = "test \"$GAVEL_NODE\" = node5 && trap '' TERM; exec sleep infinity"


@check
def membership(lab: Lab) -> None:
    with lab.cluster(1, spares=4) as cluster:
        hosts = cluster.bed.hosts
        cluster.start()
        cluster.wait_writer()
        with lab.step("adding a node that is off fails on time, and changes nothing"):
            with undisturbed(cluster):
                done = cluster.try_gavel(*describe(cluster, hosts[1]), "--timeout", "3s")
                forget(cluster, hosts[1])
                expect_equal(done.returncode, 1, "the exit status of node add")
                expect_equal(cluster.wait_settled().votes(), {"node1": 1}, "votes")
        with lab.step("1 to 3 nodes, with the service undisturbed"), undisturbed(cluster):
            for size in (2, 3):
                add(cluster, hosts[size - 1])
                wait_votes(cluster, hosts[:size])
                cluster.wait_settled()
        with lab.step("3 to 4 nodes, with the manager killed as the new node comes up"):
            manager = cluster.manager()
            add(cluster, hosts[3])
            wait_log(cluster, hosts[3], "is node node4")
            crash(cluster, manager)
            wait_state(cluster, hosts[3], "online")
            cluster.power_on()
            wait_votes(cluster, hosts[:4])
        with lab.step("4 to 5 nodes"), undisturbed(cluster):
            add(cluster, hosts[4])
            wait_votes(cluster, hosts)
            cluster.wait_settled()
        with lab.step("5 to 4 nodes, with the manager killed while the node drains"):
            part = {"process": ["/bin/sh", "-c", SLOW_STOP], "grace-period": "3s"}
            cluster.config["resources"]["slow"] = {"prefer": ["node5"], "parts": [part]}
            cluster.apply()
            cluster.move_manager(hosts[0])
            cluster.gavel("node", "remove", "node5", "--yes", "--no-wait")
            wait_state(cluster, hosts[4], "leaving")
            crash(cluster, hosts[0])
            forget(cluster, hosts[4])
            cluster.wait_status("node5 to be gone", lambda s: "node5" not in s.nodes)
            cluster.power_on()
            wait_votes(cluster, hosts[:4])
        with lab.step("the removed node's certificate no longer works"):
            hosts[4].power_off()
            known = len(cluster.log(hosts[4]))
            hosts[4].power_on()
            wait_log(cluster, hosts[4], "refuses this node", known)
            hosts[4].power_off()
        with lab.step("4 nodes to 1, each time removing the manager"):
            left, began = hosts[:4], time.monotonic()
            while len(left) > 1:
                manager = cluster.manager()
                cluster.gavel("node", "remove", manager.name, "--yes")
                manager.power_off()
                left.remove(manager)
                wait_votes(cluster, left)
            expect_equal(cluster.wait_settled().runs(SERVICE), left[0].name, "the owner")
            expect_equal(cluster.power_offs(began), set(), "hosts that were sent a power-off")


@check
def witness(lab: Lab) -> None:
    with lab.cluster(3) as cluster:
        third = cluster.bed.hosts[2]
        cluster.config["nodes"][2] = {
            "name": third.name,
            "address": third.address,
            "role": "witness",
        }
        del cluster.config["fence-devices"]["bmc3"]
        cluster.start()
        for which in ("one node", "the other"):
            with lab.step(f"a pair with a witness survives the crash of {which}, as manager"):
                victim = cluster.wait_writer()
                cluster.move_manager(victim)
                crash(cluster, victim)
                survivor = cluster.wait_writer()
                expect(survivor is not third, "the witness runs the service")
                cluster.wait_status("a member to manage", lambda s: s.manager == survivor.name)
                cluster.power_on()


@check
def dynamic_quorum(lab: Lab) -> None:
    with lab.cluster(5) as cluster:
        cluster.config["policy"]["dynamic-quorum"] = True
        cluster.start()
        up = list(cluster.bed.hosts)
        with lab.step("5 nodes to 2, each time with a crash of the manager"):
            while len(up) > 2:
                victim = cluster.manager()
                crash(cluster, victim)
                up.remove(victim)
                wait_votes(cluster, up)
        with lab.step("the manager alone keeps quorum and the service"):
            last = cluster.manager()
            crash(cluster, next(host for host in up if host is not last))
            wait_votes(cluster, [last])
            expect_equal(cluster.wait_writer().name, last.name, "the writer")
        with lab.step("all return with their old storage, and vote again"), undisturbed(cluster):
            cluster.power_on()
            wait_votes(cluster, cluster.bed.hosts)

"""The whole cluster is stopped, and its machines go down and come back in different orders."""

from __future__ import annotations

from cluster import SERVICE
from suite import Lab, check, expect, expect_equal


@check
def cluster_stop(lab: Lab) -> None:
    with lab.cluster(3) as cluster:
        cluster.config["policy"] = {"startup-timeout": "5s", "dynamic-quorum": True}
        cluster.start()
        last = cluster.wait_writer()
        early = [host for host in cluster.bed.hosts if host is not last]

        with lab.step("a stop ends the service, and every daemon then exits cleanly"):
            expect("any order" in cluster.gavel("cluster", "stop", "--yes"), "no advice")
            expect_equal(cluster.status().state, "stopped", "the cluster")
            for host in (*early, last):
                expect_equal(cluster.stop_daemon(host), 0, f"the exit status on {host.name}")
                host.power_off()
            expect_equal(len(cluster.bed.workload.tenures()), 1, "the service's starts")

        with lab.step("the first two down form the cluster, and do not fence the last"):
            for host in early:
                host.power_on()
            status = cluster.wait_status(
                f"{last.name} to count as offline",
                lambda s: s.nodes[last.name].state == "offline"
                and all(s.nodes[host.name].state == "online" for host in early),
            )
            expect_equal(status.resources[SERVICE].state, "stopped", "the service")

        with lab.step("a start runs the service, and the last node joins later"):
            cluster.gavel("cluster", "start")
            cluster.wait_writer(other_than=last)
            last.power_on()
            cluster.wait_settled()
            expect_equal(cluster.power_offs(), set(), "hosts that were sent a power-off")

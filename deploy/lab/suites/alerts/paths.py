"""Three nodes with two networks, and a serial line between the manager and the service's owner."""

from __future__ import annotations

import random
import time

from cluster import SERVICE, Cluster
from status import Status
from suite import Lab, check, expect, expect_equal
from suites.alerts.cables import Cable, cut_second_network
from suites.alerts.receivers import Web


def _paths(status: Status) -> dict[str, bool]:
    return {path["name"]: path["up"] for path in status.nodes["node2"].raw["paths"]}


def _wait_whole(cluster: Cluster) -> None:
    cluster.wait_status(
        "every path to work",
        lambda s: s.settled()
        and _paths(s) == {"main": True, "second": True, "line": True}
        and not any(kind.startswith("path_") for kind, _ in s.alarms),
    )


def walk(lab: Lab, cluster: Cluster, cable: Cable, web: Web) -> None:
    bed = cluster.bed
    manager, owner, _ = bed.hosts
    for node, host in zip(cluster.config["nodes"], bed.hosts):
        node["networks"] = {"second": host.management_address}
    ends = {manager.name: str(cable.ends[0]), owner.name: str(cable.ends[1])}
    cluster.config["serial-lines"] = {"line": {"ends": ends}}
    cluster.config["sinks"] = {"hook": {"type": "webhook", "url": web.url}}
    cluster.config["resources"][SERVICE]["prefer"] = [owner.name]
    # The line is used only while node1 manages, so a busy machine must not cause an election.
    cluster.config["policy"]["election-timeout"] = "700ms"

    with lab.step("heartbeats run over two networks and a serial line"):
        cluster.start()
        cluster.move_manager(manager)
        if cluster.wait_writer() is not owner:
            cluster.move_service(owner)
        starts = len(bed.workload.tenures())
        _wait_whole(cluster)

    def undisturbed(kind: str, path: str) -> dict[str, bool]:
        alarm = (kind, f"{owner.name}/{path}")
        status = cluster.wait_status(f"the alarm {alarm}", lambda s: alarm in s.alarms)
        expect_equal(status.runs(SERVICE), owner.name, "the service's node")
        expect_equal(len(bed.workload.tenures()), starts, "starts of the service")
        expect_equal(cluster.power_offs(), set(), "power-offs")
        return _paths(status)

    with lab.step("a cut serial line is an alarm that names it, and nobody is fenced"):
        cable.cut = True
        up = undisturbed("path_lost", "line")
        expect_equal(up, {"main": True, "second": True, "line": False}, "the paths")
        web.wait_post(kind="path_lost", subject="node2/line", cleared=False)
    with lab.step("the line works again after noise, and the alarm is cleared"):
        cable.noise(random.Random(7).randbytes(3000))
        cable.cut = False
        _wait_whole(cluster)
        web.wait_post(kind="path_lost", subject="node2/line", cleared=True)
    with lab.step("a serial port that disappears is reported, and opened again when it is back"):
        cable.unplug()
        undisturbed("path_fault", "line")
        cable.plug()
        _wait_whole(cluster)
    with lab.step("a cut second network is an alarm that names it, and nobody is fenced"):
        cut_second_network(bed, owner)
        up = undisturbed("path_lost", "second")
        expect(up["main"] and not up["second"], f"the paths are {up}")
    with lab.step("a network port without carrier is reported by its node"):
        bed.switch_ip(f"link set m{owner.number} down")
        undisturbed("path_fault", "second")
        bed.switch_ip(f"link set m{owner.number} up")

    with lab.step("with only the serial line left, the service moves with no power-off"):
        bed.partition([owner])
        cluster.wait_writer(other_than=owner)
        expect_equal(cluster.status().nodes[owner.name].state, "isolated", "the owner's state")
        expect_equal(cluster.power_offs(), set(), "power-offs")
        cluster.expect_no_overlap()
    with lab.step("the isolated node reports for itself that it has no quorum"):
        web.wait_post(kind="quorum_lost", sender=owner.name, cleared=False)
        for path in ("/readyz", f"/resources/{SERVICE}"):
            expect_equal(cluster.get(owner, path)[0], 503, path)
    with lab.step("it is admitted again when the networks are mended"):
        bed.heal()
        _wait_whole(cluster)
        web.wait_post(kind="quorum_lost", sender=owner.name, cleared=True)
        cluster.move_manager(manager)
        cluster.move_service(owner)

    with lab.step("with every path cut, the node is fenced"):
        since = time.monotonic()
        cable.cut = True
        cut_second_network(bed, owner)
        bed.partition([owner])
        cluster.wait_writer(other_than=owner)
        expect_equal(cluster.power_offs(since), {owner.name}, "power-offs")
        expect_equal(cluster.status().nodes[owner.name].state, "fenced", "the owner's state")


@check
def paths(lab: Lab) -> None:
    with lab.cluster(3) as cluster, Web(cluster) as web:
        cable = Cable(cluster.bed.dir / "tty1", cluster.bed.dir / "tty2")
        try:
            walk(lab, cluster, cable, web)
        finally:
            cable.unplug()

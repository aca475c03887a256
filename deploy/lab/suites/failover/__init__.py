"""Faults that must end in a fence and a failover, and stalls that must not. Default timings."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

from cluster import SERVICE, Cluster
from status import Status
from suite import Lab, Suite, expect, expect_equal
from testbed import Host, poll

SUITE = Suite("Crashes, freezes and splits end in a fence, then a failover.")
SUITE.include("suites.failover.stalls", packages=["e2fsprogs"])

STALL = 2.0
# Longer than the failure timeout and the quorum timeout, after which nothing more is due.
QUIET = 7.0


def follower(cluster: Cluster) -> Host:
    """A host that is not the manager: the service's, if that saves a move."""
    manager, owner = cluster.manager(), cluster.wait_writer()
    return next(host for host in (owner, *cluster.bed.hosts) if host is not manager)


def expect_votes(status: Status) -> None:
    even = len(status.nodes) % 2 == 0
    wanted = {name: 2 if even and name == status.manager else 1 for name in status.nodes}
    expect_equal(status.votes(), wanted, "votes")


def fail_over(lab: Lab, cluster: Cluster, lost: Sequence[Host], fault: Callable[[], None]) -> None:
    """The first of the lost hosts has the service. Exactly they are fenced, before it moves."""
    cluster.move_service(lost[0])
    before, began = cluster.wait_settled(), time.monotonic()
    fault()
    successor = cluster.wait_writer(other_than=lost[0])
    after = cluster.wait_status("the new owner", lambda s: s.runs(SERVICE) == successor.name)
    lost[0].thaw()  # an owner that had not been fenced would write again

    names = {host.name for host in lost}
    expect_equal(cluster.power_offs(began), names, "hosts that were sent a power-off")
    expect_equal({host.name for host in cluster.bed.hosts if not host.powered}, names, "hosts off")
    expect(after.resources[SERVICE].token > before.resources[SERVICE].token, "no new token")
    steps = ("node_failed", "node_fenced", "resource_granted")
    events = [event for event in cluster.events(before.revision) if event.kind in steps]
    expect_equal({e.node for e in events if e.kind == "node_fenced"}, names, "nodes fenced")
    own = [e.kind for e in events if e.node == lost[0].name or e.resource == SERVICE]
    expect_equal(own, list(steps), "the order of events")
    cluster.expect_no_overlap()
    lab.note(f"{cluster.bed.workload.tenures()[-1].first - began:.2f} s from fault to first write")


def repair(cluster: Cluster) -> None:
    """Bring every host back, which must not disturb the service."""
    writers = len(cluster.bed.workload.tenures())
    cluster.bed.heal()
    expect_votes(cluster.power_on())
    expect_equal(len(cluster.bed.workload.tenures()), writers, "starts of the service")


def expect_quiet(cluster: Cluster, since: float, writers: int, seconds: float) -> None:
    """For so long, no BMC is told to cut power and the one service process keeps writing."""
    workload = cluster.bed.workload
    poll(lambda: cluster.power_offs(since) or len(workload.tenures()) != writers, seconds)
    expect_equal(cluster.power_offs(since), set(), "hosts that were sent a power-off")
    cluster.wait_writer()
    expect_equal(len(workload.tenures()), writers, "starts of the service")


def stall(cluster: Cluster, host: Host) -> None:
    began, writers = time.monotonic(), len(cluster.bed.workload.tenures())
    host.freeze()
    time.sleep(max(0, began + STALL - time.monotonic()))
    host.thaw()
    expect_quiet(cluster, began, writers, QUIET - STALL)
    cluster.wait_settled()


def boot_into_split(cluster: Cluster, lost: Sequence[Host]) -> None:
    began, writers = time.monotonic(), len(cluster.bed.workload.tenures())
    for host in lost:
        host.power_on()
    for host in lost:
        cluster.wait_status(f"{host.name} to answer", lambda _: True, on=host)
    expect_quiet(cluster, began, writers, QUIET)
    for host in lost:
        view = cluster.wait_status(f"{host.name} to answer", lambda _: True, on=host)
        expect(not view.quorate, f"{host.name} claims quorum: {view}")
        expect_equal(cluster.status().nodes[host.name].state, "fenced", host.name)


def split(lab: Lab, cluster: Cluster, manager: Host) -> Sequence[Host]:
    """Cut the cluster in halves, with the service in the one that lacks the manager."""
    hosts = cluster.bed.hosts
    first, second = hosts[: len(hosts) // 2], hosts[len(hosts) // 2 :]
    lost = second if manager in first else first
    owner = cluster.wait_writer()
    lost = sorted(lost, key=lambda host: host is not owner)
    cluster.move_service(lost[0])
    cluster.move_manager(manager)
    expect_votes(cluster.status())
    fail_over(lab, cluster, lost, lambda: cluster.bed.partition(second))
    return lost


@SUITE.check
def three_nodes(lab: Lab) -> None:
    with lab.cluster(3) as cluster:
        with lab.step("three nodes form a cluster with one vote each"):
            expect_votes(cluster.start())
        with lab.step("a follower that stalls for 2 s is not fenced"):
            stall(cluster, follower(cluster))
        with lab.step("a manager that stalls for 2 s is not fenced"):
            stall(cluster, cluster.manager())
        with lab.step("crash: the owner loses power"):
            victim = follower(cluster)
            fail_over(lab, cluster, [victim], victim.power_off)
            repair(cluster)
        with lab.step("crash-coordinator: the owner is also the manager"):
            victim = cluster.manager()
            fail_over(lab, cluster, [victim], victim.power_off)
            repair(cluster)
        with lab.step("freeze: the owner's processes stop, but its power stays on"):
            victim = follower(cluster)
            fail_over(lab, cluster, [victim], victim.freeze)
            repair(cluster)
        with lab.step("partition: the owner is cut off and keeps writing"):
            victim = follower(cluster)
            fail_over(lab, cluster, [victim], lambda: cluster.bed.partition([victim]))
            repair(cluster)
        with lab.step("partition: the owner that is cut off is the manager"):
            victim = cluster.manager()
            fail_over(lab, cluster, [victim], lambda: cluster.bed.partition([victim]))


@SUITE.check
def dead_bmc(lab: Lab) -> None:
    with lab.cluster(3) as cluster:
        for device in cluster.config["fence-devices"].values():
            device |= {"timeout": "3s", "retries": 0}
        cluster.start()
        victim = cluster.wait_writer()
        with lab.step("a fence that fails disables the cluster, and nothing moves"):
            began = time.monotonic()
            cluster.bed.switch_ip(f"link set b{victim.number} down")
            victim.power_off()
            cluster.wait_status("the cluster to be disabled", lambda s: s.state == "disabled")
            poll(lambda: cluster.bed.workload.first_after(began), 3)
            expect_equal(cluster.bed.workload.first_after(began), None, "a new writer")
            service = cluster.status().resources[SERVICE]
            expect_equal((service.state, service.owner), ("blocked", victim.name), "the service")
        with lab.step("gavel fence confirm lets the failover finish"):
            cluster.gavel("fence", "confirm", victim.name, "--yes")
            cluster.wait_writer(other_than=victim)
            expect_equal(cluster.status().state, "active", "the cluster's state")


def even_split(lab: Lab, size: int) -> None:
    halves = f"{size // 2}|{size // 2}"
    with lab.cluster(size) as cluster:
        cluster.start()
        with lab.step(f"split-tie-breaker {halves}: the manager's half fences the other"):
            lost = split(lab, cluster, cluster.manager())
        if size < 6:
            with lab.step("the fenced half boots into the same split, and does nothing"):
                boot_into_split(cluster, lost)
        with lab.step("the fenced half rejoins, and takes nothing back"):
            repair(cluster)
        with lab.step(f"{halves} again, with the manager moved: now the other half wins"):
            split(lab, cluster, lost[0])


@SUITE.check
def two_nodes(lab: Lab) -> None:
    even_split(lab, 2)


@SUITE.check
def four_nodes(lab: Lab) -> None:
    even_split(lab, 4)


@SUITE.check
def six_nodes(lab: Lab) -> None:
    even_split(lab, 6)

"""Gavel beside Pacemaker, and Gavel alone at rest, under load and at scale. Needs a quiet machine.

A target that is missed is printed as such. Only a false fence, an overlap or an error fails.
"""

from __future__ import annotations

import os
import statistics
import time
from pathlib import Path

from cluster import SERVICE, Cluster, ocf
from shell import shell
from suite import REPOSITORY, Lab, Suite, expect, expect_equal
from suites.bench import chart, comparison, load
from testbed import poll, wait_for

SUITE = Suite(
    "Failover times beside Pacemaker; cost at rest; load and scale.",
    packages=["fence-agents", "python3-grpcio", "resource-agents"],
)
SUITE.include("suites.bench.tool_calls")
SUITE.options.add_argument("--runs", type=int, default=5, help="of each scenario")
SUITE.options.add_argument("--scenario", action="append", choices=list(comparison.TARGETS))
SUITE.options.add_argument("--profile", action="append", choices=comparison.PROFILES)
SUITE.options.add_argument("--chart", type=Path, help="write the comparison to this SVG file")
SUITE.options.add_argument("--minutes", type=float, default=30, help="of `idle` and `saturated`")
SUITE.options.add_argument(
    "--loops", type=int, default=2 * (os.cpu_count() or 1), help="busy loops of `saturated`"
)


def expect_undisturbed(cluster: Cluster) -> None:
    expect_equal(cluster.power_offs(), set(), "hosts that were sent a power-off")
    expect_equal(len(cluster.bed.workload.tenures()), 1, "starts of the service")
    cluster.wait_settled()


@SUITE.check
def compare(lab: Lab) -> None:
    rival = ["corosync", "pacemaker", "pacemaker-cli-utils"]
    shell(REPOSITORY / "deploy/lab/install-packages", *rival)
    rows = []
    for profile in lab.args.profile or comparison.PROFILES:
        for scenario in lab.args.scenario or comparison.TARGETS:
            row = comparison.measure(scenario, profile, lab.args.runs, lab.logs)
            lab.record(f"{scenario}, {profile}: Gavel recovered, with no overlap", row.gavel.sound)
            for line in row.lines():
                lab.note(line)
            rows.append(row)
    print(comparison.table(rows))
    if lab.args.chart:
        lab.args.chart.write_text(chart.draw(rows))


@SUITE.check
def idle(lab: Lab) -> None:
    with lab.cluster(3) as cluster, lab.step(f"three nodes rest for {lab.args.minutes:g} minutes"):
        manager = cluster.start().manager
        time.sleep(10)
        window = lab.args.minutes * 60 / 3
        for _ in range(3):
            before = [host.usage() for host in cluster.bed.hosts]
            time.sleep(window)
            for host, then in zip(cluster.bed.hosts, before):
                now = host.usage()
                cpu = 100 * (now.cpu_seconds - then.cpu_seconds) / window
                role = "manager" if host.name == manager else "member"
                lab.note(f"{host.name} {role:8}{cpu:5.2f}% CPU {now.pss_bytes / 2**20:6.1f} MiB")
        expect_undisturbed(cluster)
        times = []
        for _ in range(9):
            began = time.monotonic()
            cluster.gavel("status")
            times.append(time.monotonic() - began)
        lab.note(f"gavel status: {statistics.median(times):.2f} s, at most {max(times):.2f} s")
        lab.note(f"the first failover after that rest: {load.crash_owner(cluster)}")


@SUITE.check
def saturated(lab: Lab) -> None:
    claim = f"{lab.args.minutes:g} minutes with every core and the disk busy fence nobody"
    with lab.cluster(3) as cluster, lab.step(claim):
        start = cluster.start().revision
        with load.saturation(cluster.bed, lab.args.loops):
            before = load.cpu_ticks()
            poll(cluster.power_offs, lab.args.minutes * 60, 1)
            idle, total = (now - then for now, then in zip(load.cpu_ticks(), before))
        lab.note(f"cores {1 - idle / total:.1%} busy, load average {os.getloadavg()[2]:.1f}")
        expect_undisturbed(cluster)
        expect(idle < total / 100, "the cores were not saturated; give more --loops")
        kinds = [event.kind for event in cluster.events(start)]
        lab.note(f"{kinds.count('node_suspect')} suspicions")
        lab.note(f"{kinds.count('manager_elected')} elections")


@SUITE.check
def flood(lab: Lab) -> None:
    claim = "a flood of reads and 1,000 watchers on the manager cause no false failure"
    with lab.cluster(3) as cluster, lab.step(claim):
        start = cluster.start().revision
        for line in load.flood(cluster, cluster.manager(), watchers=1000, seconds=20):
            lab.note(line)
        expect_undisturbed(cluster)
        kinds = [event.kind for event in cluster.events(start)]
        lab.note(f"{kinds.count('node_suspect')} suspicions")


@SUITE.check
def many_nodes(lab: Lab) -> None:
    for size in (3, 16):
        with lab.cluster(size) as cluster, lab.step(f"{size} nodes form a cluster and fail over"):
            cluster.init()
            for host in cluster.bed.hosts:
                host.power_on()
            manager = cluster.host(cluster.wait_settled(300).manager)
            follower = next(host for host in reversed(cluster.bed.hosts) if host is not manager)
            time.sleep(5)
            before = follower.usage(), manager.usage()
            time.sleep(20)
            for role, host, then in zip(("follower", "manager"), (follower, manager), before):
                now = host.usage()
                packets = (now.packets_received - then.packets_received) / 20
                cpu = 100 * (now.cpu_seconds - then.cpu_seconds) / 20
                lab.note(f"{role}: {packets:.0f} packets received a second, {cpu:.1f}% CPU")
            expect_undisturbed(cluster)
            lab.note(load.crash_owner(cluster))


@SUITE.check
def many_resources(lab: Lab) -> None:
    with lab.cluster(3) as cluster, lab.step("1,000 resources run, and a third of them fail over"):
        cluster.config["resources"] |= {f"marker{n}": ocf("Marker") for n in range(999)}
        cluster.init()
        began = time.monotonic()
        for host in cluster.bed.hosts:
            host.power_on()
        workload = cluster.bed.workload
        wait_for("the markers", lambda: len(workload.markers()) == 999, 300, 0.2)
        lab.note(f"all started {time.monotonic() - began:.1f} s after power-on")
        status = cluster.wait_settled()
        victim = cluster.host(status.resources[SERVICE].owner)
        owned = sum(each.owner == victim.name for each in status.resources.values())
        expect(not cluster.power_offs(), "a node was fenced while they started")
        began = time.monotonic()
        victim.power_off()
        wait_for("the failover", lambda: victim.name not in workload.markers().values(), 300, 0.1)
        lab.note(f"{owned} resources were back {time.monotonic() - began:.1f} s after a crash")
        expect_equal(cluster.power_offs(), {victim.name}, "hosts that were sent a power-off")

"""Loads to put on a cluster, and one timed failover."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from cluster import API_PORT, SERVICE, Cluster
from status import seconds as clock
from suite import expect
from testbed import Host, Testbed

_SPIN = ["sh", "-c", "while :; do :; done"]
_WRITE = 'while :; do dd if=/dev/zero of="$0" bs=1M count=256 conv=fsync status=none; done'


def cpu_ticks() -> tuple[int, int]:
    """The time that all cores have spent with nothing to run, and in all."""
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return ticks[3] + ticks[4], sum(ticks)


@contextlib.contextmanager
def saturation(bed: Testbed, loops: int) -> Iterator[None]:
    """Busy loops, and two writers that sync to the disk that holds the nodes' logs."""
    commands = [_SPIN] * loops
    commands += [["sh", "-c", _WRITE, str(bed.dir / f"ballast{n}")] for n in range(2)]
    hogs = [bed.spawn(f"{bed.prefix}-switch", argv, bed.dir / "load.log") for argv in commands]
    try:
        yield
        expect(all(hog.poll() is None for hog in hogs), "a source of load ended early")
    finally:
        for hog in hogs:
            os.killpg(hog.pid, signal.SIGKILL)
            hog.wait()
        for ballast in bed.dir.glob("ballast*"):
            ballast.unlink()


def flood(cluster: Cluster, host: Host, watchers: int, seconds: int) -> list[str]:
    script = Path(__file__).with_name("flood.py")
    target = f"{host.address}:{API_PORT}"
    argv = [sys.executable, str(script), str(cluster.context), target, str(watchers), str(seconds)]
    done = cluster.console.run(argv, timeout=seconds + 120)
    expect(done.returncode == 0, f"the flood failed: {done.stdout} {done.stderr[-2000:]}")
    return done.stdout.splitlines()


def crash_owner(cluster: Cluster) -> str:
    """Cut the owner's power, and say where the time went."""
    owner, workload = cluster.wait_writer(), cluster.bed.workload
    role = "the manager" if owner is cluster.manager() else "a member"
    began = time.monotonic()
    owner.power_off()
    heir = cluster.wait_writer(other_than=owner)
    first = workload.tenures()[-1].first
    record = cluster.wait_status("its end", lambda s: "finishedAt" in s.raw["failovers"][-1])
    failover = record.raw["failovers"][-1]
    device = sum(float(step["duration"].removesuffix("s")) for step in failover["steps"])
    # The agent writes this file as soon as it runs.
    dispatched = float(heir.run("date", "--reference", f"/run/Ticker-{SERVICE}", "+%s.%N"))
    own = dispatched - clock(failover["failedAt"]) - device
    return (
        f"{first - began:.2f} s after a crash of {role}, of which {1000 * device:.0f} ms in the BMC"
        f" and {1000 * own:.0f} ms in Gavel, from the verdict to the agent's start"
    )

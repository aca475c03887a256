"""Loads to put on a cluster, and one timed failover."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from cluster import API_PORT, Cluster
from status import seconds as clock
from suite import expect
from testbed import Host, Testbed

_SPIN = ["sh", "-c", "while :; do :; done"]
_WRITE = 'while :; do dd if=/dev/zero of="$0" bs=1M count=256 conv=fsync status=none; done'


@contextlib.contextmanager
def saturation(bed: Testbed) -> Iterator[None]:
    """Two busy loops a core, and two writers that sync to the disk that holds the nodes' logs."""
    commands = [_SPIN] * (2 * (os.cpu_count() or 1))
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
    cluster.wait_writer(other_than=owner)
    first = workload.tenures()[-1].first
    record = cluster.wait_status("the failover", lambda s: "finished" in s.raw["failovers"][-1])
    failover = record.raw["failovers"][-1]
    device = sum(float(step["duration"].removesuffix("s")) for step in failover["steps"])
    failed, fenced = clock(failover["failed"]), clock(failover["fenced"])
    started = first + time.time() - time.monotonic() - fenced
    return (
        f"{first - began:.2f} s after a crash of {role}: {1000 * (fenced - failed - device):.0f} ms"
        f" to commit the intent, {1000 * device:.0f} ms in the BMC, and {1000 * started:.0f} ms to"
        " commit the grant and start the agent"
    )

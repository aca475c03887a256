"""Benchmark adapter for Gavel, fencing with its own IPMI driver."""

from __future__ import annotations

import subprocess
import sys
import time
from pathlib import Path

LAB = Path(__file__).resolve().parents[1]
# Last, so that a benchmark run from another folder keeps its own testbed.
sys.path.append(str(LAB))

from cluster import Cluster, ocf  # noqa: E402
from failover_bench import Adapter, Milestones, Setup  # noqa: E402
from status import seconds  # noqa: E402
from testbed import Host, LabError, Testbed  # noqa: E402

# Each profile is the policy section of the configuration.
PROFILES: dict[str, dict[str, str]] = {"default": {}, "tuned": {"failure-timeout": "500ms"}}


class Gavel:
    def __init__(self, bed: Testbed, setup: Setup, home: Path) -> None:
        if setup.profile not in PROFILES:
            raise LabError(f"unknown profile; choose from {', '.join(PROFILES)}")
        self._setup = setup
        self._cluster = Cluster(bed, home)

    def configure(self) -> None:
        config = self._cluster.config
        config["policy"] = PROFILES[self._setup.profile]
        config["resources"] |= {f"marker{n}": ocf("Marker") for n in range(self._setup.markers)}
        self._cluster.init()

    def boot_command(self, host: Host) -> str:
        return self._cluster.daemon_command(host)

    def wait_ready(self, timeout: float) -> None:
        cluster = self._cluster
        # A node's own view shows that it is admitted, which the manager's may say of its last run.
        for host in cluster.bed.hosts:
            cluster.wait_status(f"{host.name} to settle", lambda s: s.settled(), host, timeout)
        cluster.wait_settled(timeout)
        if self._setup.tie_breaker:
            cluster.move_manager(cluster.bed.hosts[0])

    def coordinator(self) -> Host:
        return self._cluster.manager()

    def place(self, host: Host) -> None:
        """One change for any number of resources, like Pacemaker's location constraint."""
        for resource in self._cluster.config["resources"].values():
            resource |= {"prefer": [host.name], "failback": True}
        self._cluster.apply()

    def milestones(self, victim: Host, since: float) -> Milestones | None:
        offset = time.time() - time.monotonic()
        for failover in reversed(self._cluster.status().raw["failovers"]):
            if failover["node"] == victim.name and "fencedAt" in failover and failover["steps"]:
                detected = seconds(failover["failedAt"]) - offset
                first = failover["steps"][0]
                requested = seconds(first["time"]) - offset
                if detected >= since:
                    return Milestones(detected, requested, seconds(failover["fencedAt"]) - offset)
        return None

    def stop(self) -> None:
        """Nothing runs outside the hosts."""


def create(bed: Testbed, setup: Setup) -> Adapter:
    built = subprocess.run([LAB.parent / "build"], stdout=subprocess.PIPE, text=True)
    if built.returncode:
        raise LabError("Gavel did not build")
    return Gavel(bed, setup, Path(built.stdout.rstrip("\n")))

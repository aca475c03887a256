"""SCSI fencing and the watchdog, in an emulated guest with Linux's own target and drivers."""

from __future__ import annotations

import json

from cluster import java_home
from probe import compile_probe
from suite import Lab, Suite
from suites.scsi import guest, guest_cluster, guest_mpath
from testbed import run

SUITE = Suite(
    "Resets, reservations and the watchdog on a real SCSI stack.",
    packages=[
        "qemu-system-x86", "busybox-static", "cpio", "kmod", "sg3-utils", "dmsetup", "fence-agents"
    ],
)


@SUITE.check
def drivers(lab: Lab) -> None:
    compile_probe(lab.home, lab.logs)
    guest.boot(lab, "suites.scsi.guest_drivers", 600)


@SUITE.check
def fence_mpath(lab: Lab) -> None:
    compile_probe(lab.home, lab.logs)
    guest_mpath.unpack(lab.logs / "multipath")
    guest.boot(lab, "suites.scsi.guest_mpath", 600)


@SUITE.check
def failover(lab: Lab) -> None:
    file = lab.logs / "cluster.yaml"
    file.write_text(json.dumps(guest_cluster.configuration(), indent=2))
    gavel = ["env", f"JAVA_HOME={java_home()}", str(lab.home / "bin/gavel")]
    run([*gavel, "init", str(file), "--out", str(lab.logs / "site")])
    guest.boot(lab, "suites.scsi.guest_cluster", 1200)

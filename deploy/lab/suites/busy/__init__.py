"""A machine that is busy is not dead."""

from __future__ import annotations

from suite import Suite

SUITE = Suite(
    "The daemon stays up beside runaway load, memory pressure, a fork storm and a saturated disk.",
    packages=["qemu-system-x86", "busybox-static", "cpio", "kmod", "e2fsprogs", "systemd"],
)

SUITE.include("suites.busy.crowds")
SUITE.include("suites.busy.guest_unit")

"""Real services under stock agents, recovery from their failures, and replicated files."""

from __future__ import annotations

from suite import Suite
from suites.resources_lab.database import database
from suites.resources_lab.recovery import recovery
from suites.resources_lab.systemd import systemd

SUITE = Suite(
    "A database follows its disk and address; parts restart, move, are adopted and fail to stop.",
    packages=["resource-agents", "postgresql", "e2fsprogs", "psmisc", "kmod", "systemd"],
)

for check in (database, recovery, systemd):
    SUITE.check(check)

"""Real services under stock agents, recovery from their failures, and replicated files."""

from __future__ import annotations

from suite import Suite

SUITE = Suite(
    "A database follows its disk and address; parts restart, move, are adopted and fail to stop.",
    packages=[
        *("resource-agents", "postgresql", "e2fsprogs", "psmisc", "kmod", "systemd", "socat"),
        *("nginx", "mariadb-server", "redis-server", "haproxy", "curl"),
    ],
)

SUITE.include("suites.resources.blind_agents", packages=["procps"])
SUITE.include("suites.resources.database")
SUITE.include("suites.resources.recovery")
SUITE.include("suites.resources.regrouping")
SUITE.include("suites.resources.systemd")
SUITE.include("suites.resources.units")
SUITE.include("suites.resources.services")

"""Resources that run on several nodes at once, under stock agents and without Pacemaker."""

from __future__ import annotations

from suite import Suite
from suites.instances import guest_kernel

SUITE = Suite(
    "Replicated services with one promoted instance, set up as the manual's recipes say.",
    packages=["resource-agents"],
)

SUITE.include("suites.instances.attributes", packages=["iputils-ping"])
SUITE.include("suites.instances.drivers")
SUITE.include("suites.instances.stateful")
SUITE.include("suites.instances.redis", packages=["redis-server", "python3-redis"])
SUITE.include("suites.instances.postgresql", packages=["postgresql", "python3-psycopg2"])
SUITE.include("suites.instances.mariadb", packages=["mariadb-server", "bc", "python3-pymysql"])
SUITE.include("suites.instances.haproxy", ["haproxy", "iputils-ping", "iputils-arping"])
SUITE.include("suites.instances.drbd", ["drbd-utils", *guest_kernel.PACKAGES])

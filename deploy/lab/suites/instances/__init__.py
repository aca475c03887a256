"""Resources that run on several nodes at once, under stock agents and without Pacemaker."""

from __future__ import annotations

from suite import Suite

SUITE = Suite(
    "Replicated services with one promoted instance, set up as the manual's recipes say.",
    packages=["resource-agents"],
)
SUITE.include("suites.instances.attributes", packages=["iputils-ping"])

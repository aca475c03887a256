"""A cluster of the last release becomes one of this checkout, node by node."""

from suite import Suite

SUITE = Suite("The last release upgrades in place, and works beside this one.", packages=["git"])
SUITE.include("suites.upgrade.rolling")

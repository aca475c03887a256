"""The earlier name of testbed.bmc_faults, for scripts outside the repository that import it."""

from testbed.bmc_faults import *  # noqa: F401,F403

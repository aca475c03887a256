"""A product-neutral cluster testbed on one Linux machine.

Each host has its own network, PID, mount, UTS and IPC namespaces, and a BMC
(ipmi_sim) that controls its power. The two bridges live in a namespace of
their own with no route out. Needs root, iproute2, nftables, util-linux,
openipmi and ipmitool.

    cluster network      10.77.0.<n>   eth0
    management network   10.78.0.<n>   eth1, BMC at 10.78.0.<100+n>
"""

from testbed.bed import Testbed
from testbed.bmc import BMC_CIPHER_SUITE, BMC_USER, Bmc
from testbed.commands import DIE_WITH_PARENT, ENV, LabError, poll, run, wait_for
from testbed.host import Host, Usage
from testbed.workload import OCF_PROVIDER, OCF_ROOT, Tenure, Workload

__all__ = [
    "BMC_CIPHER_SUITE",
    "BMC_USER",
    "DIE_WITH_PARENT",
    "ENV",
    "OCF_PROVIDER",
    "OCF_ROOT",
    "Bmc",
    "Host",
    "LabError",
    "Tenure",
    "Testbed",
    "Usage",
    "Workload",
    "poll",
    "run",
    "wait_for",
]

"""How long Pacemaker's tools take in Gavel's version, from a shell's fork to its wait."""

from __future__ import annotations

import statistics

from suite import Lab, check, expect_equal

CALLS = 300
COMMANDS = {
    "/bin/true": "/bin/true",
    "the node's name": "crm_node -n",
    "a read": "crm_master -G -q",
    "a write that changes nothing": "crm_master -v 1",
    "a write that is committed": "attrd_updater -n counter -v $i",
    "the cluster as XML": "crm_mon -1X",
    "an XPath query": "cibadmin -Q --xpath \"//nvpair[@name='counter']\"",
}

# The pause keeps the writes below their limit, and is not counted.
_LOOP = """\
set -e
export PATH="$0:$PATH" GAVEL_OPERATION=monitor GAVEL_RESOURCE=svc OCF_RESOURCE_INSTANCE=svc
crm_master -v 1
for i in $(seq {calls}); do
  began=$EPOCHREALTIME
  {command} > /dev/null
  echo "$began $EPOCHREALTIME"
  sleep 0.01
done
"""


@check
def tool_calls(lab: Lab) -> None:
    with lab.cluster(3) as cluster, lab.step(f"{CALLS} calls of each kind succeed on a member"):
        manager = cluster.start().manager
        member = next(host for host in cluster.bed.hosts if host.name != manager)
        folder = cluster.folder(member) / "run/tools"
        for what, command in COMMANDS.items():
            script = _LOOP.format(calls=CALLS, command=command)
            lines = member.run("bash", "-c", script, str(folder), timeout=300).splitlines()
            times = [1000 * (float(end) - float(began)) for began, end in map(str.split, lines)]
            expect_equal(len(times), CALLS, f"calls of {command}")
            lab.note(
                f"{what}: median {statistics.median(times):.1f} ms,"
                f" 99th percentile {statistics.quantiles(times, n=100)[98]:.1f} ms,"
                f" worst {max(times):.1f} ms"
            )

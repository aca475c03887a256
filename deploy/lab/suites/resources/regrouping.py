"""Renames, splits and other changes of a running resource, judged by what its service writes."""

from __future__ import annotations

from pathlib import Path

from cluster import TIMEOUT, Cluster
from status import Json
from suite import Lab, check, expect, expect_equal
from testbed import OCF_PROVIDER, wait_for

# Writes for the testbed's judge, and goes on for a while after it is told to stop.
_LINGERING = """\
import os, signal, sys, time
journal = os.open(sys.argv[1], os.O_WRONLY | os.O_APPEND)
began = time.monotonic_ns()
signal.signal(signal.SIGTERM, lambda *_: signal.setitimer(signal.ITIMER_REAL, 1.5))
while True:
    os.write(journal, f"{os.uname().nodename} {time.monotonic():.6f} {began}\\n".encode())
    time.sleep(0.01)
"""

_TUNABLE = """\
#!/bin/sh
state="/run/tunable-$OCF_RESOURCE_INSTANCE"
note() { echo "$1 $OCF_RESOURCE_INSTANCE $OCF_RESKEY_level" >> "$OCF_RESKEY_journal"; }
case "$1" in
    start) : > "$state" && note start ;;
    stop) rm -f "$state" && note stop ;;
    reload-agent) note reload ;;
    monitor) [ -e "$state" ] || exit 7 ;;
    meta-data) cat <<XML
<resource-agent name="Tunable">
  <parameters><parameter name="journal"/><parameter name="level" reloadable="1"/></parameters>
  <actions><action name="reload-agent" timeout="20s"/></actions>
</resource-agent>
XML
    ;;
    *) exit 3 ;;
esac
"""


def tunable(cluster: Cluster, journal: Path) -> Json:
    agent = cluster.bed.ocf_root / "resource.d" / OCF_PROVIDER / "Tunable"
    agent.write_text(_TUNABLE)
    agent.chmod(0o755)
    return {"ocf": f"{OCF_PROVIDER}:Tunable", "params": {"journal": str(journal), "level": "1"}}


def wait_running(cluster: Cluster, places: dict[str, str]) -> None:
    """Until these are all the resources, each on its node, and nothing has written twice."""
    cluster.wait_status(
        f"the resources {places}",
        lambda status: {name: status.runs(name) for name in status.resources} == places,
    )
    cluster.wait_writer()
    cluster.expect_no_overlap()


@check
def regrouping(lab: Lab) -> None:
    with lab.cluster(3) as cluster:
        workload = cluster.bed.workload
        ticks, journal = workload.dir / "ticks", workload.dir / "actions"
        service = {"process": ["/usr/bin/python3", "-IS", "-c", _LINGERING, str(ticks)]}
        first = tunable(cluster, journal)
        resources: Json = {
            "db": {"prefer": ["node2"], "parts": [service]},
            "front": {"prefer": ["node1"], "parts": [first]},
            "address": {"parts": [{"ocf": "heartbeat:IPaddr2", "params": {"ip": "10.77.0.200"}}]},
        }
        cluster.config["resources"] = resources
        cluster.start()
        backup = cluster.bed.dir / "before.backup"

        with lab.step("half a rename is refused where the agent would take one for the other"):
            resources["copy"] = resources["address"]
            refusal = cluster.try_gavel("apply", str(cluster.write_config()), "--yes").stderr
            expect("runs already as a part of address" in refusal, f"apply said: {refusal}")
            del resources["copy"], resources["address"]
            cluster.apply()
            cluster.gavel("backup", str(backup))

        with lab.step("a renamed resource starts elsewhere only when its old self has stopped"):
            resources["database"] = {**resources.pop("db"), "only": ["node3"], "prefer": []}
            cluster.apply()
            wait_running(cluster, {"database": "node3", "front": "node1"})

        with lab.step("the same holds for a removal and an addition in two quick changes"):
            del resources["database"]
            cluster.gavel("apply", str(cluster.write_config()), "--yes", "--no-wait")
            resources["store"] = {"only": ["node1"], "parts": [service]}
            cluster.apply()
            wait_running(cluster, {"store": "node1", "front": "node1"})

        with lab.step("and for a restore that brings an old name back"):
            cluster.gavel("resource", "move", "front", "node3")
            cluster.gavel("restore", str(backup), "--yes")
            status = cluster.wait_status(
                "db", lambda s: s.runs("db") and "store" not in s.resources
            )
            wait_running(cluster, {"db": status.resources["db"].owner, "front": "node3"})

        with lab.step("a merge leaves the first part running, under the name that it had"):
            journal.write_text("")
            del resources["store"]
            resources["front"]["parts"].append(service)
            cluster.apply()
            wait_running(cluster, {"front": "node3"})
            expect_equal(workload.owner(), "node3", "the writer")
            expect_equal(journal.read_text(), "", "the first part's actions")

        with lab.step("a reloadable parameter restarts nothing"):
            writers = len(workload.tenures())
            first["params"]["level"] = "2"
            cluster.apply()
            wait_for("the reload", journal.read_text, TIMEOUT)
            wait_running(cluster, {"front": "node3"})
            expect_equal(journal.read_text(), "reload front 2\n", "the first part's actions")
            expect_equal(len(workload.tenures()), writers, "the service's starts")

        with lab.step("a split waits for the part that it takes, and leaves the other running"):
            resources["db"] = {"only": ["node2"], "parts": [resources["front"]["parts"].pop()]}
            cluster.apply()
            wait_running(cluster, {"db": "node2", "front": "node3"})
            expect_equal(journal.read_text(), "reload front 2\n", "the first part's actions")
            expect(not cluster.power_offs(), "a node was fenced")

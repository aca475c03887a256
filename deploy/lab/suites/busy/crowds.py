"""The daemon's priority on the testbed, where it has no control group of its own."""

from __future__ import annotations

import json
import shlex
from pathlib import Path

import runaway
from cluster import Cluster, java_home
from suite import Lab, check, expect, expect_equal
from testbed import Host, poll, run, wait_for


def priorities(host: Host, pid: str) -> set[str]:
    """The nice values of a process's threads."""
    return set(host.run("ps", "-L", "-o", "ni=", "-p", pid).split())


def daemon(host: Host) -> str:
    return host.run("cat", "/run/gaveld.pid").strip()


def crowd(host: Host, seconds: int) -> None:
    runaway.begin(host, 600, seconds)
    wait_for(f"the crowd on {host.name}", lambda: runaway.is_on(host), 120, 0.2)


def gaps(cluster: Cluster, host: Host) -> str:
    found = json.loads(cluster.try_gavel("doctor", "-o", "json", "--timeout", "2m").stdout)
    wanted = ("unprotected", host.name)
    return "\n".join(f["text"] for f in found["findings"] if (f["check"], f["subject"]) == wanted)


@check
def runaway_load(lab: Lab) -> None:
    with lab.cluster(3) as cluster:
        runaway.allow(cluster)
        cluster.config["resources"]["idle"] = {
            "only": ["node1"],
            "parts": [{"process": ["sleep", "86400"]}],
        }
        before = cluster.start()
        first, manager = cluster.bed.hosts[0], cluster.manager()

        with lab.step("every thread of the daemon has priority, and no part has"):
            pid = daemon(first)
            wait_for("the priority", lambda: priorities(first, pid) == {"-20"}, 60, 0.2)
            memory = first.run("cat", f"/proc/{pid}/smaps_rollup").split()
            expect(int(memory[memory.index("Locked:") + 1]) > 0, "no memory is locked")
            for host, command in ((first, "sleep 86400"), (cluster.wait_writer(), "ticker.py")):
                part = host.run("pgrep", "--newest", "--full", command).strip()
                expect_equal(priorities(host, part), {"0"}, f"the priority of {command}")
                score = host.run("cat", f"/proc/{part}/oom_score_adj")
                expect(int(score) >= 0, f"{command} has the OOM score {score}")

        with lab.step("600 busy processes beside a daemon cost no node its place"):
            crowd(manager, 60)
            poll(cluster.power_offs, 8, 0.5)
            runaway.end(manager)
            after = cluster.wait_settled()
            expect_equal(cluster.power_offs(), set(), "hosts that were sent a power-off")
            for name, node in before.nodes.items():
                expect_equal(after.nodes[name].incarnation, node.incarnation, name)

        with lab.step("a manager in such a crowd still fences a node that hangs"):
            manager = cluster.manager()
            victim = next(host for host in cluster.bed.hosts[1:] if host is not manager)
            crowd(manager, 60)
            victim.freeze()
            wait_for("the power-off", lambda: not victim.powered, 60, 0.2)
            expect(runaway.is_on(manager), "the fence came only after the crowd")
            expect_equal(cluster.power_offs(), {victim.name}, "hosts that were sent a power-off")
            runaway.end(manager)
            cluster.wait_status("the fence", lambda s: s.nodes[victim.name].state == "fenced")

        with lab.step("without the privileges a daemon runs, and doctor says what it lacks"):
            bare = ["setpriv", "--bounding-set=-sys_nice,-ipc_lock,-sys_resource"]
            bare += ["prlimit", "--memlock=65536", "sh", "-c", victim.boot_command]
            victim.boot_command = shlex.join(bare)
            cluster.power_on()
            text = gaps(cluster, victim)
            for words in ("CPU priority", "memory resident", "OOM killer", "control groups"):
                expect(words in text, f"doctor does not mention {words}: {text}")

        with lab.step("the protection can be turned off"):
            cluster.environment["GAVELD_PROTECTION"] = "off"
            cluster.stop_daemon(victim)
            cluster.start_daemon(victim)
            cluster.wait_status("its return", lambda s: s.nodes[victim.name].state == "online")
            expect_equal(priorities(victim, daemon(victim)), {"0"}, "the daemon's priority")
            expect("GAVELD_PROTECTION is off" in gaps(cluster, victim), "doctor does not say so")


@check
def spinning(lab: Lab) -> None:
    with lab.step("a process that spins loses the priority, and gets it back when it rests"):
        source = str(Path(__file__).with_name("Spinner.java"))
        java = [f"{java_home()}/bin/java", "-XX:TieredStopAtLevel=1", "-cp", f"{lab.home}/lib/*"]
        # In a session of its own, as under systemd, it outweighs whatever else runs here.
        printed = run(["setsid", "--wait", *java, source], timeout=180)
        expect_equal(printed.split(), ["-20", "0", "-20"], "its nice values")

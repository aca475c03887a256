"""The stock fence_kdump and fence_kdump_send. A panic is a frozen host that runs the sender."""

from __future__ import annotations

import time

from cluster import TIMEOUT
from suite import Lab, check, expect, expect_equal
from testbed import Host, wait_for

SEND = "/usr/libexec/fence-agents/fence_kdump_send"


def in_background(host: Host, *argv: str) -> None:
    host.run("setsid", "--fork", "sh", "-c", 'exec "$@" > /dev/null 2>&1', "sh", *argv)


@check
def kdump(lab: Lab) -> None:
    with lab.cluster(3) as cluster:
        manager, victim, other = cluster.bed.hosts
        device = {"type": "agent", "agent": "fence_kdump", "timeout": "12s"}
        cluster.config["fence-devices"]["dump"] = device
        cluster.config["resources"]["svc"]["prefer"] = [victim.name, manager.name]
        for node in cluster.config["nodes"]:
            node["fence"].insert(0, ["dump"])
        cluster.start()
        cluster.move_manager(manager)
        cluster.move_service(victim)
        began = time.monotonic()
        with lab.step("fence test asks the node whether it has a crash kernel"):
            for host, line in (victim, "crashkernel=256M"), (other, "quiet"):
                (host.dir / "cmdline").write_text(line + "\n")
                host.run("mount", "--bind", str(host.dir / "cmdline"), "/proc/cmdline")
            tested = cluster.try_gavel("fence", "test", "--timeout", "2m").stdout.splitlines()
            dumps = {line.split()[0]: line for line in tested if " dump " in line}
            expect("set aside" in dumps[victim.name], str(tested))
            expect("without crashkernel=" in dumps[other.name], str(tested))
        with lab.step("the word confirms the fence, though the UDP port is taken at first"):
            in_background(manager, "fence_kdump", "--nodename", other.address, "--timeout", "5")
            victim.freeze()
            in_background(victim, SEND, "--interval", "1", manager.address, other.address)
            cluster.wait_writer(other_than=victim)
            expect("node2 fenced: dump heard its crash kernel" in cluster.log(manager), "no word")
        with lab.step("a second fence listens again, and the dump keeps its power"):
            cluster.gavel("fence", "now", victim.name, "--yes")
            wait_for("it", lambda: cluster.log(manager).count("node2 fenced: dump") == 2, TIMEOUT)
            expect_equal(cluster.power_offs(began), set(), "hosts that were switched off")
        with lab.step("without a word of its own, a node's power is cut after the wait"):
            victim.power_off()
            victim.power_on()
            cluster.wait_settled()
            in_background(victim, SEND, "--interval", "1", manager.address)
            other.freeze()
            cluster.wait_status("the fence", lambda s: s.nodes[other.name].state == "fenced")
            expect_equal(cluster.power_offs(began), {other.name}, "hosts that were switched off")
            expect("no word from a crash kernel" in cluster.log(manager), "it did not wait")
            expect("dump" not in str(cluster.status().alarms), "silence counts as a broken device")

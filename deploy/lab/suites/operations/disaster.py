"""A lost disk, a lost majority, and a restore."""

from __future__ import annotations

import shlex
import shutil
import signal
import time

from cluster import SERVICE, Cluster, ocf
from suite import Lab, check, expect, expect_equal
from suites.operations.steps import add, crash, expect_refusal, forget, undisturbed, wait_log
from suites.operations.steps import wait_state, wait_votes
from testbed import Host


@check
def lost_disk(lab: Lab) -> None:
    with lab.cluster(3) as cluster:
        victim = cluster.bed.hosts[0]
        cluster.config["resources"][SERVICE]["prefer"] = [victim.name]
        cluster.init()
        folder, pristine = cluster.folder(victim), cluster.bed.dir / "pristine"
        shutil.copytree(folder, pristine)
        # A small disk, which is gone with the power.
        data = shlex.quote(str(folder / "data"))
        (folder / "data/NEW").unlink()
        disk = f"mount -t tmpfs -o size=24m disk {data} && touch {data}/NEW\n"
        victim.boot_command = disk + cluster.daemon_command(victim)
        cluster.power_on()
        victim.boot_command = cluster.daemon_command(victim)
        cluster.move_service(victim)
        with lab.step("a node whose disk fills up stops its resources, and names the remedy"):
            victim.run("sh", "-c", f"cat /dev/zero > {data}/filler || true")
            wait_log(cluster, victim, "free ")
            cluster.wait_writer(other_than=victim)
            victim.power_off()
            wait_state(cluster, victim, "fenced", "isolated", "offline")
        with undisturbed(cluster):
            with lab.step("a wiped node refuses to start"):
                expect_refusal(cluster, victim, "wiped", "gavel node replace node1")
            with lab.step("so does one that was given its first folder again"):
                shutil.rmtree(folder)
                shutil.copytree(pristine, folder)
                expect_refusal(cluster, victim, "other storage", "gavel node replace node1")
            with lab.step("gavel node replace brings it back"):
                shutil.rmtree(folder)
                cluster.gavel(
                    "node", "replace", victim.name, "--out", str(folder), "--yes", "--no-wait"
                )
                cluster.power_on()
                wait_votes(cluster, cluster.bed.hosts)
        with lab.step("the replaced node's vote counts"):
            crash(cluster, cluster.wait_writer())


def recover(cluster: Cluster, host: Host, *argv: str) -> str:
    java, gaveld = f"JAVA_HOME={cluster.environment['JAVA_HOME']}", cluster.home / "bin/gaveld"
    return host.run("env", java, str(gaveld), "recover", "--dir", str(cluster.folder(host)), *argv)


@check
def disaster(lab: Lab) -> None:
    with lab.cluster(4) as cluster:
        hosts = cluster.bed.hosts
        lost, survivors = hosts[:2], hosts[2:]
        cluster.config["resources"]["mark"] = ocf("Marker")
        cluster.start()
        backup = str(cluster.bed.dir / "backup")
        cluster.gavel("backup", backup)
        cluster.move_manager(lost[0])
        cluster.move_service(lost[0])
        token = max(each.token for each in cluster.status().resources.values())
        with lab.step("with the majority lost, the survivors do nothing"):
            for host in lost:
                host.power_off()
            began = time.monotonic()
            for host in survivors:
                cluster.wait_status("quorum to go", lambda s: not s.quorate, on=host)
                cluster.stop_daemon(host, signal.SIGKILL)
            expect_equal(cluster.bed.workload.first_after(began), None, "a new writer")
        with lab.step("gaveld recover rebuilds the cluster from two survivors"):
            said = {host: recover(cluster, host, "--inspect").split()[0] for host in survivors}
            older, newest = sorted(
                survivors, key=lambda host: [int(n) for n in said[host].split("=")[1].split(".")]
            )
            recover(cluster, newest, "--down", "node1,node2", "--survivor", said[older], "--yes")
            recover(cluster, older, "--join", "--yes")
            for host in survivors:
                cluster.start_daemon(host)
            wait_votes(cluster, survivors)
            status = cluster.wait_settled()
            cluster.wait_writer(other_than=lost[0])
            expect_equal(set(status.nodes), {"node3", "node4"}, "nodes")
            expect(status.resources[SERVICE].token > token, f"the token went back: {status}")
            expect_equal(cluster.power_offs(began), set(), "hosts that were sent a power-off")
        with lab.step("a lost node that comes back stops, and does nothing"), undisturbed(cluster):
            expect_refusal(cluster, lost[0], "rebuilt with `gaveld recover`")
        with lab.step("it joins again as a new node"), undisturbed(cluster):
            for host in lost:
                forget(cluster, host)
            add(cluster, lost[0])
            wait_votes(cluster, [lost[0], *survivors])
            cluster.wait_settled()
        with lab.step("a restore brings a removed resource back, with a higher token"):
            with undisturbed(cluster):
                token = max(each.token for each in cluster.status().resources.values())
                del cluster.config["resources"]["mark"]
                cluster.apply()
                cluster.gavel("restore", backup, "--yes")
                status = cluster.wait_status("mark to run", lambda s: s.runs("mark"))
                expect(status.resources["mark"].token > token, f"the token went back: {status}")

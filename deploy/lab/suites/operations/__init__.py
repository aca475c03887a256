"""What an operator does to a live cluster, under the workload. Default timings."""

from __future__ import annotations

import contextlib
import shlex
import shutil
import signal
import time
from collections.abc import Iterator

from cluster import SERVICE, TIMEOUT, Cluster, ocf
from status import Status
from suite import Lab, Suite, expect, expect_equal
from testbed import Host, poll, wait_for

SUITE = Suite("Membership changes, upkeep and disaster recovery never run the service twice.")

# Longer than the failure timeout, after which a fence would have been sent.
QUIET = 4.5
SLOW_STOP = "test \"$GAVEL_NODE\" = node5 && trap '' TERM; exec sleep infinity"


@contextlib.contextmanager
def undisturbed(cluster: Cluster) -> Iterator[None]:
    """The block fences nobody, and the one process of the service writes throughout."""
    began, starts = time.monotonic(), len(cluster.bed.workload.tenures())
    yield
    cluster.wait_writer()
    expect_equal(len(cluster.bed.workload.tenures()), starts, "starts of the service")
    expect_equal(cluster.power_offs(began), set(), "hosts that were sent a power-off")


def wait_votes(cluster: Cluster, voters: list[Host]) -> Status:
    """Wait until exactly these vote, by the two-vote rule."""

    def by_the_rule(status: Status) -> bool:
        wanted = {host.name: 1 for host in voters}
        if len(voters) % 2 == 0:
            wanted[status.manager] = 2
        held = {name: votes for name, votes in status.votes().items() if votes}
        return held == wanted and not status.pending_change

    return cluster.wait_status(f"votes for {[host.name for host in voters]}", by_the_rule)


def wait_state(cluster: Cluster, host: Host, *states: str) -> Status:
    return cluster.wait_status(
        f"{host.name} to be {' or '.join(states)}",
        lambda s: host.name in s.nodes and s.nodes[host.name].state in states,
    )


def wait_admitted(cluster: Cluster, host: Host) -> None:
    """Wait until the daemon that now runs on a host is in service."""
    wait_for(f"{host.name} to be ready", lambda: cluster.get(host, "/readyz")[0] == 200, TIMEOUT)
    wait_state(cluster, host, "online")


def wait_log(cluster: Cluster, host: Host, text: str, skip: int = 0) -> None:
    what = f"{text!r} in the log of {host.name}"
    wait_for(what, lambda: text in cluster.log(host)[skip:], TIMEOUT)


def describe(cluster: Cluster, host: Host) -> list[str]:
    """Put a host into the configuration, and return the arguments that add it."""
    cluster.config["nodes"].append(cluster.node_config(host))
    cluster.config["fence-devices"][f"bmc{host.number}"] = cluster.bmc_config(host)
    shutil.rmtree(cluster.folder(host), ignore_errors=True)
    file = str(cluster.write_config())
    return ["node", "add", host.name, "--file", file, "--out", str(cluster.folder(host))]


def forget(cluster: Cluster, host: Host) -> None:
    cluster.config["nodes"] = [n for n in cluster.config["nodes"] if n["name"] != host.name]
    del cluster.config["fence-devices"][f"bmc{host.number}"]


def add(cluster: Cluster, host: Host) -> None:
    cluster.gavel(*describe(cluster, host), "--no-wait")
    host.power_on()


def expect_refusal(cluster: Cluster, host: Host, *words: str) -> None:
    """Power a host on. Its gaveld must end by itself, saying these words."""
    known = len(cluster.log(host))
    host.power_on()
    expect_equal(cluster.wait_exit(host), 1, "the exit status of gaveld")
    said = cluster.log(host)[known:]
    expect(all(word in said for word in words), f"{host.name} did not say {words}: {said}")
    host.power_off()


def crash(cluster: Cluster, host: Host) -> None:
    """Cut a host's power, and wait until it is fenced and the service writes elsewhere."""
    host.power_off()
    wait_state(cluster, host, "fenced")
    cluster.wait_writer(other_than=host)


@SUITE.check
def membership(lab: Lab) -> None:
    with lab.cluster(1, spares=4) as cluster:
        hosts = cluster.bed.hosts
        cluster.start()
        cluster.wait_writer()
        with lab.step("adding a node that is off fails on time, and changes nothing"):
            with undisturbed(cluster):
                done = cluster.try_gavel(*describe(cluster, hosts[1]), "--timeout", "3s")
                forget(cluster, hosts[1])
                expect_equal(done.returncode, 1, "the exit status of node add")
                expect_equal(cluster.wait_settled().votes(), {"node1": 1}, "votes")
        with lab.step("1 to 3 nodes, with the service undisturbed"), undisturbed(cluster):
            for size in (2, 3):
                add(cluster, hosts[size - 1])
                wait_votes(cluster, hosts[:size])
                cluster.wait_settled()
        with lab.step("3 to 4 nodes, with the manager killed as the new node comes up"):
            manager = cluster.manager()
            add(cluster, hosts[3])
            wait_log(cluster, hosts[3], "is node node4")
            crash(cluster, manager)
            wait_state(cluster, hosts[3], "online")
            cluster.power_on()
            wait_votes(cluster, hosts[:4])
        with lab.step("4 to 5 nodes"), undisturbed(cluster):
            add(cluster, hosts[4])
            wait_votes(cluster, hosts)
            cluster.wait_settled()
        with lab.step("5 to 4 nodes, with the manager killed while the node drains"):
            part = {"process": ["/bin/sh", "-c", SLOW_STOP], "grace-period": "3s"}
            cluster.config["resources"]["slow"] = {"prefer": ["node5"], "parts": [part]}
            cluster.apply()
            cluster.move_manager(hosts[0])
            cluster.gavel("node", "remove", "node5", "--yes", "--no-wait")
            wait_state(cluster, hosts[4], "leaving")
            crash(cluster, hosts[0])
            forget(cluster, hosts[4])
            cluster.wait_status("node5 to be gone", lambda s: "node5" not in s.nodes)
            cluster.power_on()
            wait_votes(cluster, hosts[:4])
        with lab.step("the removed node's certificate no longer works"):
            hosts[4].power_off()
            known = len(cluster.log(hosts[4]))
            hosts[4].power_on()
            wait_log(cluster, hosts[4], "refuses this node", known)
            hosts[4].power_off()
        with lab.step("4 nodes to 1, each time removing the manager"):
            left, began = hosts[:4], time.monotonic()
            while len(left) > 1:
                manager = cluster.manager()
                cluster.gavel("node", "remove", manager.name, "--yes")
                manager.power_off()
                left.remove(manager)
                wait_votes(cluster, left)
            expect_equal(cluster.wait_settled().runs(SERVICE), left[0].name, "the owner")
            expect_equal(cluster.power_offs(began), set(), "hosts that were sent a power-off")


@SUITE.check
def upkeep(lab: Lab) -> None:
    with lab.cluster(3) as cluster:
        hosts = cluster.bed.hosts
        cluster.start()
        owner = cluster.wait_writer()
        with lab.step("every daemon restarts in turn, and no resource does"), undisturbed(cluster):
            for host in hosts:
                expect_equal(cluster.stop_daemon(host, signal.SIGUSR1), 75, "the exit status")
                cluster.start_daemon(host)
                wait_admitted(cluster, host)
        with lab.step("manager-preference: oldest gives the role to the first of them"):
            cluster.move_manager(hosts[2])
            cluster.config["policy"]["manager-preference"] = "oldest"
            cluster.apply()
            cluster.wait_status("node1 to manage", lambda s: s.manager == "node1")
        with lab.step("in maintenance, killed daemons are not fenced"), undisturbed(cluster):
            cluster.gavel("maintenance", "on")
            began = time.monotonic()
            cluster.stop_daemon(owner, signal.SIGKILL)
            poll(lambda: cluster.power_offs(began), QUIET)
            for host in hosts:
                if host is not owner:
                    cluster.stop_daemon(host, signal.SIGKILL)
            for host in hosts:
                cluster.start_daemon(host)
            for host in hosts:
                wait_admitted(cluster, host)
            cluster.gavel("maintenance", "off")
            expect_equal(cluster.wait_settled().runs(SERVICE), owner.name, "the owner")
        with lab.step("a drained node gives everything up, and stays drained across a reboot"):
            cluster.gavel("node", "drain", owner.name)
            cluster.wait_writer(other_than=owner)
            with undisturbed(cluster):
                expect_equal(cluster.stop_daemon(owner), 0, "the exit status")
                owner.power_off()
                status = cluster.power_on()
                expect(status.nodes[owner.name].raw["drained"], f"not drained: {status}")
                refused = cluster.try_gavel("resource", "move", SERVICE, owner.name)
                expect("drained" in refused.stderr, f"moved to a drained node: {refused}")
            cluster.gavel("node", "resume", owner.name)
            cluster.move_service(owner)


@SUITE.check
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


@SUITE.check
def witness(lab: Lab) -> None:
    with lab.cluster(3) as cluster:
        third = cluster.bed.hosts[2]
        cluster.config["nodes"][2] = {
            "name": third.name,
            "address": third.address,
            "role": "witness",
        }
        del cluster.config["fence-devices"]["bmc3"]
        cluster.start()
        for which in ("one node", "the other"):
            with lab.step(f"a pair with a witness survives the crash of {which}, as manager"):
                victim = cluster.wait_writer()
                cluster.move_manager(victim)
                crash(cluster, victim)
                survivor = cluster.wait_writer()
                expect(survivor is not third, "the witness runs the service")
                cluster.wait_status("a member to manage", lambda s: s.manager == survivor.name)
                cluster.power_on()


@SUITE.check
def dynamic_quorum(lab: Lab) -> None:
    with lab.cluster(5) as cluster:
        cluster.config["policy"]["dynamic-quorum"] = True
        cluster.start()
        up = list(cluster.bed.hosts)
        with lab.step("5 nodes to 2, each time with a crash of the manager"):
            while len(up) > 2:
                victim = cluster.manager()
                crash(cluster, victim)
                up.remove(victim)
                wait_votes(cluster, up)
        with lab.step("the manager alone keeps quorum and the service"):
            last = cluster.manager()
            crash(cluster, next(host for host in up if host is not last))
            wait_votes(cluster, [last])
            expect_equal(cluster.wait_writer().name, last.name, "the writer")
        with lab.step("all return with their old storage, and vote again"), undisturbed(cluster):
            cluster.power_on()
            wait_votes(cluster, cluster.bed.hosts)


def recover(cluster: Cluster, host: Host, *argv: str) -> str:
    java, gaveld = f"JAVA_HOME={cluster.environment['JAVA_HOME']}", cluster.home / "bin/gaveld"
    return host.run("env", java, str(gaveld), "recover", "--dir", str(cluster.folder(host)), *argv)


@SUITE.check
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

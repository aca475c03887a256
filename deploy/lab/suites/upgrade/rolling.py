"""One cluster of four nodes, from the last release to this one. Each step builds on the last."""

from __future__ import annotations

import copy
import time
from pathlib import Path

from cluster import SERVICE, Cluster
from suite import Lab, check, expect, expect_equal
from suites.upgrade.commands import change, expect_refused, expect_says, export_and_edit
from suites.upgrade.commands import json_keys, look
from suites.upgrade.released import released_home
from suites.upgrade.releases import Releases, asking
from suites.upgrade.services import RECORDER, Services
from testbed import Host

# It needs format 2.
NAMED = {"parts": [{**RECORDER, "instance-name": "chosen"}]}
DEGRADED = ("resource_degraded", SERVICE)


@check
def rolling(lab: Lab) -> None:
    released = released_home()
    with lab.cluster(4) as cluster:
        upgrade = Upgrade(lab, cluster, released)
        upgrade.before()
        upgrade.one_node_new()
        upgrade.one_node_old()
        upgrade.after()
        upgrade.new_format()
    with lab.cluster(1) as cluster:
        restore_on_the_old_release(lab, cluster, released)


class Upgrade:
    def __init__(self, lab: Lab, cluster: Cluster, released: Path) -> None:
        self.step = lab.step
        self.backups = lab.logs
        self.releases = Releases(cluster, released)
        self.old, self.new = self.releases.old, self.releases.new
        self.hosts = cluster.bed.hosts
        self.services = Services(cluster)
        self.services.configure()

    def before(self) -> None:
        old, services = self.old, self.services
        with self.step("the old release runs four nodes, with a casting vote and files"):
            old.start()
            old.move_manager(self.hosts[0])
            status = self.releases.wait_whole()
            for name, resource in old.config["resources"].items():
                if status.runs(name) != resource["prefer"][0]:
                    old.gavel("resource", "move", name, resource["prefer"][0])
            services.expect_in_place()
            services.edit_file(self.hosts[1], "as in the backup")
            old.gavel("backup", str(self.backups / "old.backup"))
        with self.step("the new CLI reads and changes old daemons"), services.undisturbed():
            look(self.new)
            change(self.new, services)

    def one_node_new(self) -> None:
        one, two, _, four = self.hosts
        old, new, services = self.old, self.new, self.services
        with self.step("a node is upgraded, and adopts OCF and process parts"):
            with services.undisturbed():
                self.releases.install(two, new)
                services.edit_file(two, "from a new node")
        with self.step("a new key is refused with the reason, by old and new nodes"):
            with services.undisturbed():
                self.expect_new_key_refused(asking(new, two), "node1, node3, node4")
                for host in (one, four):
                    self.expect_new_key_refused(asking(new, host), None)
        with self.step("changes through a new node suit an old manager"), services.undisturbed():
            old.move_manager(one)
            change(asking(new, two), services)
        with self.step("an old manager fails a new node over to an old one"):
            old.move_manager(one)
            self.crash(two, successor=four)
            self.repair(two)
        with self.step("a new manager goes back, and the old release adopts what the new started"):
            new.move_service(two)
            new.move_manager(two)
            with services.undisturbed():
                self.releases.install(two, old)
                services.edit_file(two, "from a node that went back")

    def one_node_old(self) -> None:
        one, two, three, four = self.hosts
        new, services = self.new, self.services
        with self.step("three nodes are upgraded in turn, the manager among them"):
            new.move_manager(one)
            with services.undisturbed():
                for host in (one, two, three):
                    self.releases.install(host, new)
        with self.step("the old node outlives a new kind of trouble, and a refused key"):
            new.move_manager(three)
            with services.undisturbed():
                before = new.status().nodes[four.name].incarnation
                two.run("touch", f"/run/degraded-{SERVICE}")
                services.wait_action(SERVICE, "degraded", times=3)
                self.expect_new_key_refused(asking(new, three), four.name)
                self.expect_new_key_refused(asking(new, four), None)
                two.run("rm", f"/run/degraded-{SERVICE}")
                status = self.releases.wait_whole()
                expect_equal(status.nodes[four.name].incarnation, before, "its incarnation")
        with self.step("a new manager fails an old node over, which still holds the new key back"):
            new.move_service(four)
            new.move_manager(three)
            self.crash(four, successor=two)
            self.expect_new_key_refused(asking(new, one), four.name)
            self.repair(four)
        with self.step("an old manager crashes, and new nodes take over"):
            new.move_service(four)
            new.move_manager(four)
            self.crash(four, successor=two)
            self.repair(four)

    def after(self) -> None:
        _, two, _, four = self.hosts
        old, new, services = self.old, self.new, self.services
        with self.step("the last node is upgraded"):
            new.gavel("resource", "move", "web", four.name)
            with services.undisturbed():
                self.releases.install(four, new)
        with self.step("the old CLI reads and changes new daemons"), services.undisturbed():
            look(old)
            change(old, services)
            old.gavel(*export_and_edit(old))
            expect_says(new, ["export"], "fence-check-interval: 7m")
            old.apply()
        with self.step("the new CLI's status has every JSON key that the old one's has"):
            lost = set(json_keys(old.gavel_json("status")))
            lost -= set(json_keys(new.gavel_json("status")))
            expect_equal(lost, set(), "keys that are gone")
        with self.step("the old CLI shows an alarm of a new kind"), services.undisturbed():
            two.run("touch", f"/run/degraded-{SERVICE}")
            status = new.wait_status("the alarm", lambda s: DEGRADED in s.alarms)
            [text] = [a["text"] for a in status.raw["alarms"] if a["kind"].endswith("_DEGRADED")]
            for argv in (["status"], ["events"]):
                said = " ".join(old.gavel(*argv).split())
                expect(" ".join(text.split()[:4]) in said, f"{argv} lacks {text!r}: {said}")
            expect(text in [a["text"] for a in old.gavel_json("status")["alarms"]], "not in JSON")
            two.run("rm", f"/run/degraded-{SERVICE}")
            new.wait_status("the alarm to clear", lambda s: DEGRADED not in s.alarms)
        services.edit_file(two, "as in the later backup")
        new.gavel("backup", str(self.backups / "plain.backup"))

    def new_format(self) -> None:
        two = self.hosts[1]
        old, new, services = self.old, self.new, self.services
        with self.step("the new key is accepted, and reaches the agent"), services.undisturbed():
            new.config["resources"]["named"] = NAMED
            new.apply()
            expect_equal(services.wait_action("named", "monitor").instance, "chosen", "its name")
            new.gavel("backup", str(self.backups / "format-2.backup"))
        with self.step("the old CLI cannot drop that key by export and apply"):
            expect_refused(old, export_and_edit(old), "instance-name", "newer gavel")
        with self.step("the old release's backup is restored"), services.undisturbed():
            new.gavel("restore", str(self.backups / "old.backup"), "--yes")
            del new.config["resources"]["named"]
            new.wait_status("the later resource to go", lambda s: "named" not in s.resources)
            services.wait_file("as in the backup")
        with self.step("now an old gaveld refuses the data, and a new one carries on"):
            with services.undisturbed():
                known, before = len(new.log(two)), new.status().nodes[two.name].incarnation
                self.releases.replace_daemon(two, old)
                expect_equal(new.wait_exit(two), 1, "the exit status")
                said = new.log(two)[known:]
                expect("format 2" in said and "upgrade" in said, f"it said: {said}")
                new.start_daemon(two)
                self.releases.wait_admitted(two, before)

    def expect_new_key_refused(self, cli: Cluster, behind: str | None) -> None:
        """A new node names the nodes that are `behind`. An old one speaks for itself."""
        cli = copy.copy(cli)
        cli.config = {**cli.config, "resources": {**cli.config["resources"], "named": NAMED}}
        reason = (
            ["`instance-name` needs format 2", f"the release on {behind} does not"]
            if behind
            else ["resources.named.parts.1", "does not know this setting; upgrade first"]
        )
        expect_refused(cli, ["apply", str(cli.write_config())], *reason)

    def crash(self, owner: Host, successor: Host) -> None:
        """Cut the owner's power. It is fenced, and the service and its files go on."""
        cluster = self.new
        before, began = self.releases.wait_whole(), time.monotonic()
        expect_equal(before.runs(SERVICE), owner.name, "the owner")
        owner.power_off()
        after = cluster.wait_status(
            f"the failover to {successor.name}",
            lambda s: s.nodes[owner.name].state == "fenced" and s.runs(SERVICE) == successor.name,
        )
        expect_equal(cluster.wait_writer(other_than=owner).name, successor.name, "the writer")
        expect(after.resources[SERVICE].token > before.resources[SERVICE].token, "an old token")
        expect(cluster.power_offs(began) <= {owner.name}, "another host was sent a power-off")
        if before.manager != owner.name:
            expect_equal(after.manager, before.manager, "the manager")

    def repair(self, host: Host) -> None:
        before = self.new.status().nodes[host.name].incarnation
        host.power_on()
        self.releases.wait_admitted(host, before)
        self.services.expect_in_place()
        self.services.edit_file(self.new.wait_writer(), f"after run {before} of {host.name}")


def restore_on_the_old_release(lab: Lab, cluster: Cluster, released: Path) -> None:
    old, services = Releases(cluster, released).old, Services(cluster)
    old.config["resources"] = {}
    with lab.step("the old release refuses a backup that holds the new key"):
        old.start()
        expect_refused(old, ["restore", str(lab.logs / "format-2.backup")], "a newer release")
    with lab.step("it restores a backup by the new release that holds nothing new"):
        old.gavel("restore", str(lab.logs / "plain.backup"), "--yes")
        old.wait_status("the service to run", lambda s: s.runs(SERVICE))
        services.wait_file("as in the later backup")

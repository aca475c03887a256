"""docs/recipes/drbd.md, with LINBIT's agent on two kernels that have Debian's DRBD module."""

from __future__ import annotations

import shlex
from concurrent.futures import ThreadPoolExecutor

from cluster import Cluster
from status import Status
from suite import Lab, check, expect, expect_equal
from suites.instances.agents import hide_pacemaker
from suites.instances.guest_kernel import GuestKernels
from suites.instances.recipe import Recipe
from testbed import Host, wait_for

ADDRESS = "10.77.0.100"
FILE = "/srv/data/journal"
HANDLER = "/usr/lib/gavel/lib/drbd-fence-peer"
PATIENCE = 300  # agents take seconds for each action in an emulated guest


class _RecipeInGuests(Recipe):
    def __init__(self, cluster: Cluster, guests: GuestKernels) -> None:
        super().__init__(cluster, "drbd")
        self._guests = guests

    def _run_on(self, host: Host, block: str) -> None:
        super()._run_on(host, shlex.join([*self._guests.prefix(), "bash", "-ec", block]))


class _Mirror:
    """The service as a client sees it, and the lines that the client was told are on disk."""

    def __init__(self, cluster: Cluster, guests: GuestKernels) -> None:
        self._cluster = cluster
        self._guests = guests
        self._acknowledged = ""
        self._token = 0

    def wait_served_by(self, host: Host) -> None:
        """Under a new grant, it alone has the address, has every line, and takes one more."""

        def served(status: Status) -> bool:
            return status.runs("data") == host.name and status.resources["data"].token > self._token

        status = self._cluster.wait_status(f"data on {host.name}", served, timeout=PATIENCE)
        self._token = status.resources["data"].token
        expect_equal(self.holders(), [host.name], "the hosts that have the address")
        if self._acknowledged:
            expect_equal(self._guests.run(host, "cat", FILE), self._acknowledged, FILE)
        self.append(host)

    def append(self, host: Host) -> None:
        line = f"{len(self._acknowledged.splitlines()) + 1} by {host.name}"
        script = 'grep -q "^/dev/drbd0 /srv/data " /proc/mounts; echo "$1" >> "$0"; sync -f "$0"'
        self._guests.run(host, "sh", "-ec", script, FILE, line)
        self._acknowledged += line + "\n"

    def holders(self) -> list[str]:
        up = [host for host in self._cluster.bed.hosts if host.powered]
        return [host.name for host in up if f" {ADDRESS}/" in host.run("ip", "addr")]

    def stale(self) -> set[str]:
        """The nodes whose copy the handler has recorded as stale."""
        listed = self._cluster.gavel_json("attribute", "list")["attributes"]
        values = {(each["node"], each["name"]): each["value"] for each in listed}
        return {
            node
            for (node, name), value in values.items()
            if name == "drbd-r0-cut" and value != values.get((node, "drbd-r0-synced"))
        }


def _write_alone(cluster: Cluster, guests: GuestKernels, mirror: _Mirror, owner: Host) -> None:
    """The owner loses the cable and quorum, and gets only quorum back. Nobody fences it."""
    cluster.gavel("maintenance", "on")
    began = len(guests.kernel_log(owner))
    guests.cut_cable()
    cluster.bed.partition([owner])
    with ThreadPoolExecutor(1) as client:
        write = client.submit(mirror.append, owner)
        try:
            wait_for("DRBD", lambda: "fence-peer" in guests.kernel_log(owner)[began:], PATIENCE)
            # A handler that took a failure for a success would have ended before a second one has.
            second = "DRBD_RESOURCE=r0 DRBD_MINOR=0 DRBD_PEER=$1 timeout 5 $0 fence; echo $?"
            status = guests.run(owner, "sh", "-c", second, HANDLER, cluster.bed.hosts[0].name)
            expect_equal(status.strip(), "124", "the exit status of a handler without quorum")
            expect(not write.done(), "the write has ended without the peer and without quorum")
        finally:
            cluster.bed.heal()
        write.result()
    cluster.gavel("maintenance", "off")


@check
def drbd(lab: Lab) -> None:
    with lab.cluster(3) as cluster:
        one, two, witness = cluster.bed.hosts
        cluster.config["nodes"][2] = {
            "name": witness.name, "address": witness.address, "role": "witness"
        }
        del cluster.config["fence-devices"]["bmc3"]
        hide_pacemaker(cluster.bed)
        guests = GuestKernels(cluster, (one, two), ["linbit/drbd", "heartbeat/Filesystem"])
        recipe = _RecipeInGuests(cluster, guests)
        mirror = _Mirror(cluster, guests)

        with lab.step("two nodes boot Debian's kernel, and make the mirror as the recipe says"):
            cluster.init()
            for host in cluster.bed.hosts:
                host.power_on()
            cluster.wait_settled(PATIENCE)
            recipe.run("Describe the mirror")
            recipe.run("Make the file system")

        with lab.step("one copy is promoted and mounted, and its node has the address"):
            recipe.run("Start")
            mirror.wait_served_by(one)

        with lab.step("a switchover takes the file system and the address along"):
            recipe.run("Switch over")
            recipe.expect_all_run()
            expect_equal(cluster.status().runs("data"), two.name, "the owner after the command")
            mirror.wait_served_by(two)

        with lab.step("without the cable, a write waits until quorum has recorded the stale copy"):
            _write_alone(cluster, guests, mirror, two)
            expect_equal(mirror.stale(), {one.name}, "the stale copies")

        with lab.step("the owner loses power, and the stale copy refuses to be promoted"):
            began = len(guests.kernel_log(one))
            two.power_off()
            refusal = "disk( UpToDate -> Outdated )"
            wait_for("its refusal", lambda: refusal in guests.kernel_log(one)[began:], PATIENCE)

        with lab.step("the good copy returns and is promoted, and the other catches up"):
            two.power_on()
            mirror.wait_served_by(two)
            since = guests.kernel_log(one)[began:]
            expect("role( Secondary -> Primary )" not in since, "the stale copy was promoted")
            guests.mend_cable()
            wait_for("the record of the resync", lambda: not mirror.stale(), PATIENCE, 3)

        with lab.step("the owner loses power: the other node takes over with every write"):
            mirror.append(two)
            two.power_off()
            mirror.wait_served_by(one)
            fences = cluster.gavel_json("fence", "history")["failovers"]
            expect_equal([each["node"] for each in fences], [two.name] * 2, "the fenced nodes")

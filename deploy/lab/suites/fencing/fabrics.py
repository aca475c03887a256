"""The stock fence_ifmib against net-snmp's agent, which really takes the testbed's ports down."""

from __future__ import annotations

import json
import subprocess
from types import TracebackType

from cluster import TIMEOUT, Cluster
from status import Json
from suite import Lab, check, expect, expect_equal
from testbed import Host, Testbed, wait_for

SWITCH = "10.78.0.254"
ADDRESS = "10.78.0.50"
COMMUNITY = "not-public"


class Switch:
    """snmpd in the namespace of the bridges. A host reaches it through its port m<n>."""

    def __init__(self, bed: Testbed) -> None:
        self._bed = bed
        self._agent: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Switch:
        return self

    def __exit__(
        self, _: type[BaseException] | None, __: BaseException | None, ___: TracebackType | None
    ) -> None:
        self._stop()

    def serve(self, writable: bool) -> None:
        self._stop()
        config = self._bed.dir / "snmpd.conf"
        config.write_text(f"{'rw' if writable else 'ro'}community {COMMUNITY}\n")
        state = f"SNMP_PERSISTENT_DIR={self._bed.dir}/snmp"
        argv = ["env", "MIBS=", state, "snmpd", "-f", "-Lo", "-C", "-c", str(config), "-I", "-smux"]
        self._agent = self._bed.spawn(
            f"{self._bed.prefix}-switch", [*argv, f"udp:{SWITCH}:161"], self._bed.dir / "snmpd.log"
        )
        wait_for("snmpd", lambda: ":161 " in self._bed.manage("ss", "-uln"), TIMEOUT)

    def is_open(self, port: str) -> bool:
        return "UP" in json.loads(self._bed.manage("ip", "-j", "link", "show", port))[0]["flags"]

    def open(self, port: str) -> None:
        lines = {"ip": SWITCH, "community": COMMUNITY, "plug": port, "action": "on"}
        self._bed.manage("fence_ifmib", stdin="".join(f"{k}={v}\n" for k, v in lines.items()))

    def _stop(self) -> None:
        if self._agent:
            self._agent.kill()
            self._agent.wait()


def holds_address(host: Host) -> bool:
    return f"{ADDRESS}/" in host.run("ip", "-o", "address")


def fences(cluster: Cluster, after: int) -> list[str]:
    kinds = ("node_fenced", "fence_failed")
    return [event.text for event in cluster.events(after) if event.kind in kinds]


@check
def fabric(lab: Lab) -> None:
    with lab.cluster(3) as cluster, Switch(cluster.bed) as switch:
        first, victim, _ = cluster.bed.hosts
        plugs = {host.name: f"m{host.number}" for host in cluster.bed.hosts}
        secret = cluster.bed.dir / "community"
        secret.touch(0o600)
        secret.write_text(COMMUNITY + "\n")
        device: Json = {"type": "agent", "agent": "fence_ifmib", "plugs": plugs}
        device |= {"params": {"ip": SWITCH}, "param-files": {"community": str(secret)}}
        address = {"ip": ADDRESS, "nic": "eth1", "cidr_netmask": "24"}
        cluster.config["fence-devices"] = {"sw": {**device, "retries": 0}}
        cluster.config["resources"] = {
            "vip": {
                "prefer": [victim.name, first.name],
                "failback": True,
                "parts": [{"ocf": "heartbeat:IPaddr2", "params": address}],
            }
        }
        for node in cluster.config["nodes"]:
            node["fence"] = [["sw"]]

        def wait_on(host: Host) -> int:
            return cluster.wait_status(
                f"the address on {host.name}", lambda s: s.runs("vip") == host.name
            ).revision

        cluster.init()
        for host in cluster.bed.hosts:
            host.power_on()
        switch.serve(writable=True)
        cluster.wait_settled()
        cluster.move_manager(first)
        wait_on(victim)
        with lab.step("reboot is refused for a fabric"):
            cluster.config["fence-devices"]["sw"]["action"] = "reboot"
            done = cluster.try_gavel("apply", str(cluster.write_config()), "--yes")
            expect(done.returncode and "leaves the node running" in done.stderr, done.stderr)
            del cluster.config["fence-devices"]["sw"]["action"]
        with lab.step("a frozen node keeps its address, behind a port that stays closed"):
            victim.freeze()
            wait_on(first)
            expect(holds_address(victim) and not switch.is_open("m2"), "it is not shut out")
        with lab.step("it is admitted and drops the address, but gets nothing while it is closed"):
            switch.serve(writable=False)
            victim.thaw()
            status = cluster.wait_status(
                "its failure to be let in",
                lambda s: any(f"{victim.name} is not known" in a["text"] for a in s.raw["alarms"]),
            )
            expect_equal(status.nodes[victim.name].state, "online", "its state")
            expect(not holds_address(victim) and not switch.is_open("m2"), "the address or port")
            expect_equal(status.runs("vip"), first.name, "the owner")
            found = cluster.try_gavel("doctor", "--timeout", "2m").stdout
            expect(f"{victim.name} gets no resource until" in found, found)
        with lab.step("it cannot reach the switch, so another node opens its port"):
            switch.serve(writable=True)
            revision = wait_on(victim)
            expect(switch.is_open("m2"), "its port is closed")
        with lab.step("a node that goes on answering is fenced, and comes back by itself"):
            before = cluster.status().nodes[victim.name].incarnation
            cluster.gavel("fence", "now", victim.name, "--yes")
            cluster.wait_status(
                "its return",
                lambda s: s.nodes[victim.name].incarnation > before
                and s.runs("vip") == victim.name,
            )
            expect_equal(fences(cluster, revision), ["node2 fenced: sw shut it out"], "fences")
            expect(switch.is_open("m2") and not holds_address(first), "the port or the address")
        with lab.step("a port that carries the cluster waits for an operator, as doctor says"):
            plugs[victim.name] = "m2,c2"
            cluster.apply()
            wait_for(
                "a fence that would work",
                lambda: "shut out by sw" in cluster.gavel("what-if", "--fail", victim.name),
                TIMEOUT,
            )
            cluster.gavel("fence", "now", victim.name, "--yes")
            wait_on(first)
            found = cluster.try_gavel("doctor", "--timeout", "2m").stdout
            expect("only then open the port" in found, found)
            wait_for("its stop for lack of quorum", lambda: not holds_address(victim), TIMEOUT)
            expect(not switch.is_open("m2") and not switch.is_open("c2"), "a port is open")
            switch.open("c2")
            wait_on(victim)
            expect(switch.is_open("m2"), "its other port is closed")

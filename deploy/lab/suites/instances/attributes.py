"""Stock agents that keep attributes through Gavel's versions of Pacemaker's tools."""

from __future__ import annotations

import re
import signal
from pathlib import Path

from cluster import SERVICE, Cluster
from status import Json, Status
from suite import Lab, check, expect, expect_equal
from suites.instances.agents import add_agents, hide_pacemaker
from testbed import Host, wait_for

PROMOTABLE = [f"state{number}" for number in range(16)]
GATEWAY = "10.78.0.200"  # on the testbed's own switch


def _stateful(name: str) -> Json:
    params = {"envfile": f"/run/{name}.actions"}
    part = {"ocf": "pacemaker:Stateful", "params": params, "monitor-interval": "4s"}
    return {"promote": True, "parts": [part]}


def _everywhere(agent: str, **params: str) -> Json:
    part = {"ocf": agent, "params": params, "monitor-interval": "1s"}
    return {"instances": "all", "parts": [part]}


def _actions(host: Host, name: str) -> list[str]:
    """What Stateful itself has noted."""
    text = host.path(Path(f"/run/{name}.actions")).read_text()
    return re.findall(r"^### (\S+) @", text, re.MULTILINE)


def _role(host: Host, name: str) -> str:
    try:
        return host.path(Path(f"/run/Stateful-{name}.state")).read_text().strip()
    except FileNotFoundError:
        return "Stopped"


def _tool(cluster: Cluster, host: Host, name: str, *argv: str) -> str:
    return host.run(str(cluster.folder(host) / "run/tools" / name), *argv).strip()


def _commit_index(cluster: Cluster, host: Host) -> float:
    def read() -> list[str]:
        code, text = cluster.get(host, "/metrics")
        return re.findall(r"(?m)^gavel_raft_commit_index\S* (\S+)", text) if code == 200 else []

    # The first answer can take longer than one request waits.
    return float(wait_for("the commit index", read, 60)[0])


def _await_monitors(cluster: Cluster, rounds: int) -> None:
    def counts() -> list[int]:
        hosts = cluster.bed.hosts
        return [_actions(host, name).count("monitor") for host in hosts for name in PROMOTABLE]

    before = counts()
    wait_for(
        f"{rounds} more monitors of each instance",
        lambda: all(now >= then + rounds for now, then in zip(counts(), before)),
        120,
        0.5,
    )


def _at_rest(status: Status) -> bool:
    """Stateful scores 10 while it is promoted, and 5 otherwise."""
    return status.settled() and all(
        not each.step and sorted(one.score or 0 for one in each.instances.values()) == [5, 5, 10]
        for each in (status.resources[name] for name in PROMOTABLE)
    )


def _tokens(status: Status) -> dict[str, int]:
    return {name: each.token for name, each in status.resources.items()}


@check
def many_promotable(lab: Lab) -> None:
    with lab.cluster(3) as cluster:
        bed = cluster.bed
        add_agents(bed, "pacemaker-resource-agents")
        hide_pacemaker(bed)
        cluster.config["resources"] = {name: _stateful(name) for name in PROMOTABLE}
        # Stateful writes only when its role changes. This one writes at every monitor.
        cluster.config["resources"]["ping"] = _everywhere("pacemaker:ping", host_list="127.0.0.1")

        with lab.step("16 resources are promoted by the scores that pacemaker:Stateful writes"):
            cluster.start()
            status = cluster.wait_status("every score", _at_rest)
            for name in PROMOTABLE:
                promoted = [host.name for host in bed.hosts if _role(host, name) == "Promoted"]
                expect_equal(promoted, [status.resources[name].owner], f"where {name} is promoted")
            located = _tool(cluster, bed.hosts[0], "crm_resource", "-r", "state0", "--locate")
            masters = re.findall(r"on: (\S+) Master", located)
            expect_equal(masters, [status.resources["state0"].owner], "what --locate says")

        with lab.step("they cost the idle cluster no commits"):
            manager = cluster.manager()
            before = _commit_index(cluster, manager)
            _await_monitors(cluster, 3)
            expect_equal(_commit_index(cluster, manager) - before, 0, "commits")

        with lab.step("a restart of a daemon keeps its scores and its promotions"):
            member = next(host for host in bed.hosts if host is not manager)
            incarnation = status.nodes[member.name].incarnation
            cluster.stop_daemon(member, signal.SIGUSR1)
            cluster.start_daemon(member)
            after = cluster.wait_status(
                "its return",
                lambda s: s.nodes[member.name].incarnation > incarnation and _at_rest(s),
            )
            expect_equal(_tokens(after), _tokens(status), "tokens")

        with lab.step("without quorum, every demote and stop finishes"):
            seen = {(h, name): len(_actions(h, name)) for h in bed.hosts for name in PROMOTABLE}
            bed.partition(bed.hosts[:1])
            bed.partition(bed.hosts[1:2])
            wait_for("the stops", lambda: all(_role(*each) == "Stopped" for each in seen), 90)
            for (host, name), count in seen.items():
                done = [a for a in _actions(host, name)[count:] if a in ("demote", "stop")]
                owned = status.resources[name].owner == host.name
                wanted = ["demote", "stop"] if owned else ["stop"]
                expect_equal(done, wanted, f"{host.name}: {name}")
            for host in bed.hosts:
                expect_equal(_tool(cluster, host, "crm_node", "-q"), "0", f"quorum on {host.name}")
                score = _tool(cluster, host, "crm_attribute", "-pstate0", "-q", "--default", "none")
                expect_equal(score, "none", f"the score that {host.name} has deleted")

        with lab.step("with quorum back they are promoted again, and nobody is fenced"):
            bed.heal()
            cluster.wait_status(
                "new promotions",
                lambda s: _at_rest(s)
                and all(s.resources[n].token > status.resources[n].token for n in PROMOTABLE),
            )
            expect_equal(cluster.power_offs(), set(), "hosts that were sent a power-off")


def _values(cluster: Cluster, name: str) -> list[str]:
    lines = _tool(cluster, cluster.bed.hosts[0], "attrd_updater", "-QA", "-n", name)
    return re.findall(r'value="(.*)"', lines)


def _await_uplinks(cluster: Cluster, value: str) -> None:
    """Wait until every node has written the value, and placement sees it."""
    wait_for(f"uplink {value}", lambda: _values(cluster, "uplink") == [value] * 3, 60, 0.2)
    wait_for("the dampening", lambda: not cluster.gavel_json("attribute", "list")["dampened"], 60)


@check
def attributes(lab: Lab) -> None:
    with lab.cluster(3) as cluster:
        bed = cluster.bed
        add_agents(bed, "pacemaker-resource-agents")
        hide_pacemaker(bed)
        bed.switch_ip(f"addr add {GATEWAY}/24 dev mgmt")
        resources = cluster.config["resources"]
        resources[SERVICE]["require"] = {"uplink": "> 0"}
        resources["uplink"] = _everywhere(
            "pacemaker:ping", name="uplink", host_list=GATEWAY, attempts="1", timeout="1"
        )
        resources["mark"] = {"parts": [{"ocf": "pacemaker:attribute", "params": {"name": "mark"}}]}
        resources["info"] = {"instances": "all", "parts": [{"ocf": "pacemaker:SysInfo"}]}
        resources["cpus"] = _everywhere("heartbeat:NodeUtilization", dynamic="false")

        with lab.step("ping, attribute, SysInfo and NodeUtilization write their attributes"):
            cluster.start()
            owner = cluster.wait_writer()
            _await_uplinks(cluster, "1")
            listed = cluster.gavel_json("attribute", "list")["attributes"]
            for name in ("cpu_info", "ram_total", "utilization:cpu"):
                nodes = [each["node"] for each in listed if each["name"] == name and each["value"]]
                expect_equal(nodes, [host.name for host in bed.hosts], f"nodes with {name}")
            expect_equal(_values(cluster, "mark").count("1"), 1, "nodes that are marked")

        with lab.step("nothing moves when all nodes lose the gateway, or when it returns"):
            bed.switch_ip(f"addr del {GATEWAY}/24 dev mgmt")
            _await_uplinks(cluster, "0")
            bed.switch_ip(f"addr add {GATEWAY}/24 dev mgmt")
            _await_uplinks(cluster, "1")
            expect_equal(len(bed.workload.tenures()), 1, "starts of the service")
            expect(cluster.wait_writer() is owner, "the service has moved")

        with lab.step("the service leaves a node that alone loses the gateway"):
            owner.run("ip", "route", "add", "blackhole", GATEWAY)
            cluster.wait_writer(other_than=owner)

        with lab.step("a fence ends a node's transient attributes, and not its permanent ones"):
            owner.power_off()
            cluster.wait_status("the fence", lambda s: s.nodes[owner.name].state == "fenced")
            listed = cluster.gavel_json("attribute", "list", "--node", owner.name)["attributes"]
            expect_equal({each["permanent"] for each in listed}, {True}, "lifetimes that are left")

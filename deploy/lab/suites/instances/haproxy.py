"""docs/recipes/haproxy.md: HAProxy runs on every node, and only the address moves."""

from __future__ import annotations

import re
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from cluster import HTTP_PORT, TIMEOUT, Cluster
from console import ADDRESS as CONSOLE
from status import Status
from suite import REPOSITORY, Lab, check, expect, expect_equal
from suites.instances.agents import add_agents, hide_pacemaker
from suites.instances.recipe import Recipe, own_copies
from testbed import Host, wait_for

ADDRESS = "10.77.0.100"
GATEWAY = "10.77.0.253"


class _NameTheProxy(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        self.send_response(200)
        self.end_headers()
        self.wfile.write(self.client_address[0].encode())

    def log_message(self, format: str, *args: object) -> None:
        pass


@contextmanager
def _web_server(cluster: Cluster) -> Iterator[None]:
    with ThreadingHTTPServer((CONSOLE, 8080), _NameTheProxy, bind_and_activate=False) as server:
        server.socket.close()
        server.socket = cluster.console.socket(socket.SOCK_STREAM)
        server.socket.bind((CONSOLE, 8080))
        server.server_activate()
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


def _wait_served(cluster: Cluster, other_than: Host | None = None) -> Host:
    """The host through which a client of the address reaches the web server."""

    def moved(status: Status) -> bool:
        return status.runs("address") not in (None, other_than and other_than.name)

    owner = cluster.host(cluster.wait_status("the address", moved).resources["address"].owner)
    wanted = (200, owner.address)
    wait_for("a reply", lambda: cluster.console.get(ADDRESS, 80, "/") == wanted, TIMEOUT, 0.1)
    holders = [host for host in cluster.bed.hosts if f" {ADDRESS}/" in host.run("ip", "addr")]
    expect_equal([host.name for host in holders], [owner.name], "the hosts that have the address")
    return owner


def _proxies(cluster: Cluster) -> dict[str, str]:
    return {host.name: host.run("pidof", "haproxy").strip() for host in cluster.bed.hosts}


def _lose_gateway(cluster: Cluster, *hosts: Host) -> None:
    """These hosts get no answer from it, and the others do."""
    rules = "add table ip gateway\nflush table ip gateway\n"
    rules += "add chain ip gateway in { type filter hook input priority 0; }\n"
    for host in hosts:
        rules += f"add rule ip gateway in ip saddr {host.address} ip daddr {GATEWAY} drop\n"
    cluster.bed.manage("nft", "-f", "-", stdin=rules)


def _wait_eligible(cluster: Cluster, count: int) -> None:
    """Until placement, which sees only what is no longer dampened, has so many nodes to use."""

    def eligible() -> bool:
        nodes = cluster.gavel_json("why", "address")["candidates"]
        return len([node for node in nodes if node["eligible"]]) == count

    wait_for(f"{count} nodes with an uplink", eligible, TIMEOUT, 2)


def _use_ethmonitor(cluster: Cluster) -> None:
    """Replace the part of `uplink` with the recipe's other one."""
    page = (REPOSITORY / "docs/recipes/haproxy.md").read_text()
    part = re.sub(r"(?m)^(?=.)", " " * 6, re.findall(r"(?s)```yaml\n(.*?)```", page)[0])
    ping = r"(?m)^ {6}- ocf: pacemaker:ping\n( {8}.*\n)*"
    text, count = re.subn(ping, part, cluster.gavel("export"))
    expect_equal(count, 1, "ping parts in the export")
    file = cluster.bed.dir / "ethmonitor.yaml"
    file.write_text(text)
    cluster.gavel("apply", str(file), "--yes")


@check
def haproxy(lab: Lab) -> None:
    with lab.cluster(3) as cluster, _web_server(cluster):
        hosts = cluster.bed.hosts
        add_agents(cluster.bed, "pacemaker-resource-agents")
        hide_pacemaker(cluster.bed)
        cluster.bed.switch_ip(f"addr add {GATEWAY}/24 dev cluster")
        for host in hosts:
            own_copies(host, "/etc/haproxy")
        recipe = Recipe(cluster, "haproxy")
        cluster.start()

        with lab.step("HAProxy runs on every node, and one has the address"):
            recipe.run("Configure HAProxy")
            shown = recipe.run("Start")
            expect("on node1, node2, node3" in shown, f"status does not list them: {shown}")
            _wait_served(cluster)
            proxies = _proxies(cluster)
            for host in hosts:
                code, _ = cluster.console.get(host.address, HTTP_PORT, "/resources/proxy")
                expect_equal(code, 200, f"/resources/proxy on {host.name}")

        with lab.step("an operator moves the address, and no HAProxy restarts"):
            recipe.run("Move the address")
            recipe.expect_all_run()
            owner = _wait_served(cluster)
            expect_equal((owner, _proxies(cluster)), (hosts[1], proxies), "owner and processes")

        with lab.step("the owner's HAProxy dies, and the address moves"):
            failed = owner
            failed.run("kill", "-KILL", proxies.pop(failed.name))
            owner = _wait_served(cluster, other_than=failed)

        with lab.step("that HAProxy is restarted, and the others run on"):
            cluster.wait_status("three", lambda s: len(s.resources["proxy"].running_on()) == 3)
            proxies[failed.name] = _proxies(cluster)[failed.name]
            expect_equal(_proxies(cluster), proxies, "the processes")

        with lab.step("the owner loses the gateway, and the address moves"):
            _lose_gateway(cluster, owner)
            owner = _wait_served(cluster, other_than=owner)

        with lab.step("all nodes lose the gateway and find it again, and nothing moves"):
            token = cluster.status().resources["address"].token
            _lose_gateway(cluster)
            _wait_eligible(cluster, 3)
            _lose_gateway(cluster, *hosts)
            _wait_eligible(cluster, 0)
            expect_equal(_wait_served(cluster), owner, "the owner without a gateway")
            _lose_gateway(cluster)
            _wait_eligible(cluster, 3)
            expect_equal(cluster.status().resources["address"].token, token, "the token")

        with lab.step("with ethmonitor, the address moves when the owner's link goes down"):
            for host in hosts:
                host.run("ip", "link", "add", "eth2", "up", "type", "veth", "peer", "name", "port")
                host.run("ip", "link", "set", "port", "up")
            _use_ethmonitor(cluster)
            owner = _wait_served(cluster)
            owner.run("ip", "link", "set", "port", "down")
            _wait_served(cluster, other_than=owner)
            expect_equal(_proxies(cluster), proxies, "the processes")
            expect_equal(cluster.power_offs(), set(), "the fenced nodes")

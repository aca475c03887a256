"""Failing parts, daemons and hosts on one cluster. Each step leaves it whole for the next."""

from __future__ import annotations

import signal
import time

from cluster import SERVICE, TIMEOUT, Cluster, ocf
from status import Json, Status
from suite import Lab, check, expect, expect_equal
from testbed import Host, wait_for

WEB_PORT = 8080
# Answers any request with its user, its token and its process id.
_WEB = f"""\
import http.server, os, socketserver
class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(f"{{os.getuid()}} {{os.environ['GAVEL_TOKEN']}} {{os.getpid()}}".encode())
socketserver.TCPServer.allow_reuse_address = True
socketserver.TCPServer(("", {WEB_PORT}), Handler).serve_forever()
"""
NOBODY = 65534


def busy_mount(directory: str) -> Json:
    """A file system that the agent cannot unmount while a process is in it."""
    params = {"device": "tmpfs", "fstype": "tmpfs", "directory": directory, "force_unmount": "no"}
    return {"ocf": "heartbeat:Filesystem", "params": params, "stop-timeout": "10s"}


def configure(cluster: Cluster) -> None:
    pair = ["node1", "node2"]
    web = {
        "process": ["/usr/bin/python3", "-IS", "-c", _WEB],
        "user": "nobody",
        "health": {"http": f"http://127.0.0.1:{WEB_PORT}/"},
        "monitor-interval": "1h",  # so only the exit itself can be what is noticed
    }
    cluster.config["resources"] = {
        SERVICE: {
            "prefer": pair,
            "only": pair,
            "parts": [busy_mount("/run/fenced"), *ocf("Ticker")["parts"]],
        },
        "web": {"prefer": pair[::-1], "only": pair, "parts": [web]},
        "marker": {"prefer": ["node3"], **ocf("Marker")},
        "blocking": {
            "prefer": ["node3"],
            "on-stop-failure": "block",
            "parts": [busy_mount("/run/blocked")],
        },
    }
    # A daemon has to restart within the failure timeout, on a busy machine too. Crashes are
    # found sooner, by the power check.
    cluster.config["policy"] = {
        "failure-timeout": "30s",
        "heartbeat-interval": "200ms",
        "election-timeout": "600ms",
        "shutdown-policy": "hold",
    }


@check
def recovery(lab: Lab) -> None:
    with lab.cluster(3) as cluster:
        one, two, three = cluster.bed.hosts
        configure(cluster)
        with lab.step("a process runs as its user, with the owner's token"):
            token = cluster.start().resources["web"].token
            expect_equal(ask_web(cluster, two)[:2], [NOBODY, token], "user and token")
        with lab.step("after kill -9 gaveld adopts what runs, and stops a stray with an alarm"):
            adopt(cluster, two)
        with lab.step("a process is restarted three times, and then moves"):
            restart_then_move(cluster, two, one)
        with lab.step("two nodes each take over for the other"):
            take_turns(cluster, one, two)
        with lab.step("a file system that will not unmount gets its node fenced before it moves"):
            fence_for_a_stop(cluster, two, one)
        with lab.step("with on-stop-failure: block it stays put until it is cleared"):
            block_for_a_stop(cluster, three)
        with lab.step("shutdown-policy: hold keeps a resource for its node"):
            hold(cluster, three)
        with lab.step("typos keep their resources down, say why, and fence nobody"):
            typos(cluster)


def ask_web(cluster: Cluster, host: Host, other_than: int = 0) -> list[int]:
    """User, token and pid of the server, once one with another pid answers."""

    def ask() -> list[int] | None:
        code, body = cluster.console.get(host.address, WEB_PORT, "/")
        numbers = list(map(int, body.split())) if code == 200 else []
        return numbers if numbers and numbers[2] != other_than else None

    return wait_for(f"the web server on {host.name}", ask, TIMEOUT)


def adopt(cluster: Cluster, host: Host) -> None:
    before, server = cluster.status(), ask_web(cluster, host)
    cluster.stop_daemon(host, signal.SIGKILL)
    expect_equal(ask_web(cluster, host), server, "the server, which logs each request")
    host.run("touch", "/run/Marker-marker")
    cluster.start_daemon(host)

    incarnation = before.nodes[host.name].incarnation
    cluster.wait_status("admission", lambda s: s.nodes[host.name].incarnation > incarnation)
    wait_for("the stray to stop", lambda: "Marker" not in host.run("ls", "/run"), TIMEOUT)
    after = cluster.wait_settled()
    expect_equal(ask_web(cluster, host), server, "the server")
    expect_equal(after.resources["web"].token, before.resources["web"].token, "the token")
    alarms = [event.raw.get("alarm") or {} for event in cluster.events(before.revision)]
    expect(any(a.get("kind") == "ALARM_KIND_STRAY_RESOURCE" for a in alarms), "no alarm")
    expect_equal(cluster.power_offs(), set(), "hosts that were sent a power-off")


def restart_then_move(cluster: Cluster, owner: Host, standby: Host) -> None:
    pid = 0
    for restarts in range(4):
        pid = ask_web(cluster, owner, other_than=pid)[2]
        cluster.wait_status(
            f"restart {restarts}",
            lambda s: s.runs("web") == owner.name
            and s.resources["web"].raw["restarts"] == restarts,
        )
        owner.run("kill", "-s", "KILL", str(pid))
    status = cluster.wait_status("the move", lambda s: s.runs("web") == standby.name)
    expect_equal(ask_web(cluster, standby)[1], status.resources["web"].token, "the token")
    cause = status.resources["web"].raw["failures"].get(owner.name, "")
    expect("killed by signal 9" in cause, f"the failure on {owner.name} is {cause!r}")
    cluster.gavel("resource", "clear", "web")
    cluster.gavel("resource", "move", "web", owner.name)


def take_turns(cluster: Cluster, one: Host, two: Host) -> None:
    def both_on(host: Host) -> None:
        cluster.wait_status(
            f"both on {host.name}", lambda s: s.runs(SERVICE) == s.runs("web") == host.name
        )
        ask_web(cluster, host)
        expect_equal(cluster.wait_writer().name, host.name, "the writer")

    status = cluster.wait_settled()
    expect_equal([status.runs(SERVICE), status.runs("web")], [one.name, two.name], "owners")
    for victim, survivor in ((two, one), (one, two)):
        victim.power_off()
        both_on(survivor)
        cluster.power_on()
        both_on(survivor)


def occupy(host: Host, directory: str) -> None:
    script = 'cd "$0" && { sleep infinity > /dev/null 2>&1 < /dev/null & echo $! > /run/occupant; }'
    host.run("setsid", "sh", "-c", script, directory)


def fence_for_a_stop(cluster: Cluster, owner: Host, standby: Host) -> None:
    revision = cluster.status().revision
    occupy(owner, "/run/fenced")
    cluster.gavel("resource", "move", SERVICE, standby.name, "--no-wait")
    cluster.wait_writer(other_than=owner)
    expect(not owner.powered, f"{owner.name} is still on")
    story = [
        event.kind
        for event in cluster.events(revision)
        if event.kind == "node_fenced"
        or (event.kind, event.resource) == ("resource_granted", SERVICE)
    ]
    expect_equal(story, ["node_fenced", "resource_granted"], "the order of events")
    cluster.power_on()


def block_for_a_stop(cluster: Cluster, owner: Host) -> None:
    occupy(owner, "/run/blocked")
    cluster.gavel("resource", "move", "blocking", "--no-wait")
    status = cluster.wait_status("the block", lambda s: s.resources["blocking"].state == "blocked")
    expect_equal(status.resources["blocking"].owner, owner.name, "the owner")
    owner.run("sh", "-c", 'kill "$(cat /run/occupant)"')
    cluster.gavel("resource", "clear", "blocking", "--no-wait")
    cluster.wait_status("the move", lambda s: s.runs("blocking") not in (None, owner.name))
    expect(owner.name not in cluster.power_offs(), f"{owner.name} was fenced")


def hold(cluster: Cluster, owner: Host) -> None:
    def shut_down() -> None:
        expect_equal(cluster.stop_daemon(owner), 0, "the exit status")
        status = cluster.wait_status("the hold", lambda s: s.resources["marker"].state == "down")
        reason = status.resources["marker"].raw["reason"]
        expect(f"held for {owner.name}" in reason, f"the reason is {reason!r}")
        expect("Marker" not in owner.run("ls", "/run"), "it still runs")

    shut_down()
    cluster.start_daemon(owner)
    expect_equal(cluster.wait_settled().runs("marker"), owner.name, "the owner")
    shut_down()
    cluster.gavel("resource", "clear", "marker")
    cluster.wait_status("the release", lambda s: s.runs("marker") not in (None, owner.name))


def typos(cluster: Cluster) -> None:
    def agent(name: str, **params: str) -> Json:
        return {"ocf": f"heartbeat:{name}", "params": params}

    wrong = {
        "agent": (agent("IPadr2", ip="10.77.0.201"), "did you mean heartbeat:IPaddr2?"),
        "parameter": (agent("Filesystem", device="x", directry="/x", fstype="ext4"), "directory?"),
        "address": (agent("IPaddr2", ip="10.77.0.2001"), "heartbeat:IPaddr2"),
        "device": (
            agent("Filesystem", device="/dev/none", directory="/run/none", fstype="ext4"),
            "Couldn't find device [/dev/none]",
        ),
        "program": ({"process": ["pyhton3"]}, "there is no program pyhton3"),
    }
    began, writers = time.monotonic(), len(cluster.bed.workload.tenures())
    for name, (part, _) in wrong.items():
        cluster.config["resources"][name] = {"parts": [part]}
    cluster.gavel("apply", str(cluster.write_config()), "--yes", "--force", "--no-wait")

    def all_down(status: Status) -> bool:
        found = [status.resources.get(name) for name in wrong]
        return all(
            each and each.state == "down" and len(each.raw["failures"]) == 2 for each in found
        )

    status = cluster.wait_status("every typo to fail on both nodes that are up", all_down)
    for name, (_, words) in wrong.items():
        reason = status.resources[name].raw["reason"]
        expect(words in reason, f"{name} is down because {reason!r}")
    expect_equal(cluster.power_offs(began), set(), "hosts that were sent a power-off")
    expect_equal(len(cluster.bed.workload.tenures()), writers, "starts of the service")

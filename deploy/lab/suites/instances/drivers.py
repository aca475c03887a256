"""Roles by commands, an init script, a deep monitor and a live migration, on one cluster."""

from __future__ import annotations

from pathlib import Path

from cluster import TIMEOUT, Cluster
from status import Json
from suite import Lab, check, expect, expect_equal
from testbed import Host, wait_for
from testbed.commands import write_script

_INIT_SCRIPT = """\
#!/bin/sh
. /lib/lsb/init-functions
daemon="--pidfile /run/napd.pid --exec /bin/sleep"
case "$1" in
    start) start-stop-daemon --start --oknodo --background --make-pidfile $daemon -- 1000 ;;
    stop) start-stop-daemon --stop --oknodo --remove-pidfile $daemon ;;
    status) status_of_proc -p /run/napd.pid /bin/sleep napd ;;
    *) exit 2 ;;
esac
"""
_TOLD = 'echo "$GAVEL_OWNER $GAVEL_OWNER_TOKEN" > /run/told; exec sleep 1000'
MOUNT = "/run/scratch"


def resources() -> Json:
    roles = {
        "promote": ["sh", "-c", 'echo "$GAVEL_TOKEN" > /run/primary'],
        "demote": ["rm", "-f", "/run/primary"],
        "is-promoted": ["test", "-e", "/run/primary"],
    }
    mount = {
        "ocf": "heartbeat:Filesystem",
        "params": {"device": "tmpfs", "directory": MOUNT, "fstype": "tmpfs"},
        "deep-monitor": {"level": 20, "interval": "1s"},
    }
    queue = {"process": ["sleep", "1000"], "roles": roles}
    first = {"prefer": ["node1"]}
    return {
        "queue": {**first, "promote": True, "parts": [queue]},
        "worker": {"with": "queue", "after": "queue", "parts": [{"process": ["sh", "-c", _TOLD]}]},
        "napd": {**first, "parts": [{"lsb": "napd", "monitor-interval": "1s"}]},
        "disk": {**first, "parts": [mount]},
        "guest": {**first, "migrate": True, "parts": [{"ocf": "heartbeat:Dummy"}]},
    }


def read(host: Host, path: str) -> str:
    file = host.path(Path(path))
    return file.read_text().strip() if file.exists() else ""


def expect_primary(cluster: Cluster, host: Host) -> None:
    status = cluster.wait_status(
        f"the queue and its worker on {host.name}",
        lambda s: s.runs("queue") == s.runs("worker") == host.name,
    )
    token = str(status.resources["queue"].token)
    promoted = {each.name: read(each, "/run/primary") for each in cluster.bed.hosts}
    expect_equal({n: t for n, t in promoted.items() if t}, {host.name: token}, "promoted")
    told = wait_for("the worker's note", lambda: read(host, "/run/told"), TIMEOUT)
    expect_equal(told, f"{host.name} {token}", "what the worker was told")


@check
def drivers(lab: Lab) -> None:
    with lab.cluster(3) as cluster:
        first, second, _ = cluster.bed.hosts
        for host in cluster.bed.hosts:
            write_script(host.disk("/etc/init.d") / "napd", _INIT_SCRIPT)
        cluster.config["resources"] = resources()

        with lab.step("a process is promoted by its command, and its dependant gets the token"):
            cluster.start()
            expect_primary(cluster, first)

        with lab.step("a switchover demotes it, and the dependant gets the next token"):
            cluster.gavel("resource", "move", "queue", second.name)
            expect_primary(cluster, second)

        with lab.step("an init script's service is killed, and restarts"):
            pid = read(first, "/run/napd.pid")
            first.run("kill", "-s", "KILL", pid)
            restarted(cluster, "napd")
            expect(read(first, "/run/napd.pid") not in ("", pid), "it has no new process")

        with lab.step("only a deep monitor sees that a file system takes no writes"):
            first.run("mount", "-o", "remount,ro", MOUNT)
            restarted(cluster, "disk")
            first.run("touch", f"{MOUNT}/file")

        with lab.step("heartbeat:Dummy migrates, and the script's service moves by a stop"):
            cluster.gavel("resource", "move", "guest", second.name)
            cluster.gavel("resource", "move", "napd", second.name)
            status = cluster.wait_settled()
            expect_equal((status.runs("guest"), status.runs("napd")), ("node2", "node2"), "owners")
            for host, half in ((first, "to"), (second, "from")):
                log = (cluster.folder(host) / "log/parts/guest@1.log").read_text()
                said = f"Migrating guest {half} {(second if half == 'to' else first).name}"
                expect(said in log, f"the agent on {host.name} did not say {said!r}: {log}")
            expect_equal(read(first, "/run/napd.pid"), "", "the old pid file")


def restarted(cluster: Cluster, name: str) -> None:
    cluster.wait_status(
        f"{name} to restart", lambda s: s.runs(name) and s.resources[name].raw["restarts"] == 1
    )

"""nginx, MariaDB, Redis and HAProxy as their usual guides have them, without Pacemaker's tools."""

from __future__ import annotations

import contextlib
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from cluster import TIMEOUT, Cluster
from status import Json
from suite import Lab, check, expect, expect_equal
from suites.resources import postgres
from suites.resources.under_systemd import booted, start, write
from testbed import Host, LabError, run, wait_for
from testbed.machine import Machine

ADDRESSES = {
    "nginx": "10.77.0.201",
    "mariadb": "10.77.0.202",
    "redis": "10.77.0.203",
    "haproxy": "10.77.0.204",
}
PID_FILES = {
    "nginx": "/run/nginx.pid",
    "mariadb": "/run/mysqld/mysqld.pid",
    "redis": "/run/redis/redis-server.pid",
    "haproxy": "/run/haproxy.pid",
}
DATA = "/var/lib/mysql"

_SMALL = ["innodb-log-file-size=8M", "innodb-buffer-pool-size=16M"]
_MARIADB = ["[mysqld]", f"bind-address={ADDRESSES['mariadb']}", "skip-name-resolve", *_SMALL]
_SCHEMA = "create database shop; create table shop.orders (n int); grant all on shop.* to lab@'%'"
_HAPROXY = f"""
listen web
    bind {ADDRESSES["haproxy"]}:8080
    server nginx {ADDRESSES["nginx"]}:80
"""
_PACEMAKER_TOOLS = "crm* attrd_updater cibadmin stonith_admin pacemakerd"


def resources(device: str) -> Json:
    disk = {"device": device, "directory": DATA, "fstype": "ext4"}
    mariadb = {
        "binary": "/usr/bin/mysqld_safe",
        "config": "/etc/mysql/my.cnf",
        "datadir": DATA,
        "pid": PID_FILES["mariadb"],
        "socket": "/run/mysqld/mysqld.sock",
    }
    servers: dict[str, Json] = {
        "nginx": {"ocf": "heartbeat:nginx", "params": {"configfile": "/etc/nginx/nginx.conf"}},
        "mariadb": {"ocf": "heartbeat:mysql", "params": mariadb},
        "redis": {"ocf": "heartbeat:redis", "params": {"config": "/etc/redis/redis.conf"}},
        "haproxy": {"systemd": "haproxy"},
    }
    found: Json = {}
    for name, server in servers.items():
        address = {"ip": ADDRESSES[name], "cidr_netmask": "24"}
        parts = [{"ocf": "heartbeat:IPaddr2", "params": address}]
        found[name] = {
            "prefer": ["node1", "node2"],
            "only": ["node1", "node2"],
            "parts": [*parts, {**server, "monitor-interval": "2s"}],
        }
    found["mariadb"]["parts"].insert(0, {"ocf": "heartbeat:Filesystem", "params": disk})
    return found


@contextlib.contextmanager
def disk() -> Iterator[str]:
    """A loop device with an ext4 file system that holds a new MariaDB database."""
    with tempfile.TemporaryDirectory() as name:
        data, image = Path(name, "data"), Path(name, "image")
        Path(name).chmod(0o755)
        data.mkdir()
        shutil.chown(data, "mysql", "mysql")
        options = [f"--{option}" for option in (f"datadir={data}", "user=mysql", *_SMALL)]
        run(["mariadb-install-db", "--no-defaults", "--skip-name-resolve", *options], timeout=180)
        owner = f"root_owner={data.stat().st_uid}:{data.stat().st_gid}"
        run(["mkfs.ext4", "-q", "-b", "4096", "-E", owner, "-d", str(data), str(image), "128M"])
        device = run(["losetup", "--find", "--show", str(image)]).strip()
        try:
            yield device
        finally:
            run(["losetup", "--detach", device])


def prepare(machine: Machine, device: str) -> None:
    """What the guides have an administrator do on each node, to Debian's own files."""
    machine.run("sh", "-c", f"cd /usr/sbin && rm -f {_PACEMAKER_TOOLS}")
    machine.run("sh", "-c", "! command -v crm_attribute crm_master crm_mon crm_node")
    machine.run("mknod", device, "b", *run(["stat", "-c", "%Hr %Lr", device]).split())
    machine.run("systemctl", "start", "systemd-journald-dev-log.socket")
    machine.run("systemd-tmpfiles", "--create", "haproxy.conf")  # as at a real boot
    machine.run("install", "-d", "-o", "mysql", "/var/log/mysql")
    write(machine, "/var/www/html/index.html", machine.host.name)
    write(machine, "/etc/mysql/mariadb.conf.d/99-cluster.cnf", "\n".join([*_MARIADB, ""]))
    for path, text in (
        ("/etc/redis/redis.conf", f"bind {ADDRESSES['redis']}\nprotected-mode no\n"),
        ("/etc/haproxy/haproxy.cfg", _HAPROXY),
    ):
        machine.run("sh", "-c", 'printf %s "$1" >> "$0"', path, text)


class Clients:
    """Each service's own client, on another host, by the floating address alone."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._orders = 0

    def expect_served_by(self, node: str) -> None:
        for url in (ADDRESSES["nginx"], f"{ADDRESSES['haproxy']}:8080"):
            expect_equal(self._ask("curl", "-fsS", f"http://{url}/"), node, f"the page at {url}")
        redis = ["redis-cli", "-e", "-h", ADDRESSES["redis"]]
        expect_equal(self._ask(*redis, "set", "node", node), "OK", "Redis's answer")
        expect_equal(self._ask(*redis, "get", "node"), node, "Redis's value")
        self._orders += 1
        sql = f"insert ignore into orders values ({self._orders}); "
        sql += "select count(distinct n), @@hostname from orders"
        answer = self._ask("mariadb", "-h", ADDRESSES["mariadb"], "-ulab", "-BNe", sql, "shop")
        expect_equal(answer.split(), [str(self._orders), node], "MariaDB's orders and host")

    def _ask(self, *argv: str) -> str:
        return eventually(argv[0], lambda: self._host.run("timeout", "5", *argv).strip())


def eventually(what: str, attempt: Callable[[], str]) -> str:
    def answer() -> str | None:
        with contextlib.suppress(LabError):
            return attempt()
        return None

    return wait_for(f"an answer to {what}", answer, TIMEOUT, 0.3)


def kill(machine: Machine, pid_file: str) -> None:
    """The server with its workers, and the script that would start MariaDB again."""
    group = machine.run("ps", "-o", "pgid=", machine.run("cat", pid_file).strip()).strip()
    machine.run("kill", "-s", "KILL", "--", f"-{group}")


def wait_running(cluster: Cluster, node: str, restarts: int) -> None:
    cluster.wait_status(
        f"every service on {node}, after {restarts} restarts",
        lambda s: all(
            s.runs(name) == node and s.resources[name].raw["restarts"] == restarts
            for name in ADDRESSES
        ),
    )


@check
def services(lab: Lab) -> None:
    with disk() as device, booted(lab, 3) as (cluster, nodes):
        first, second, third = nodes
        clients = Clients(third.host)
        cluster.config["resources"] = resources(device)
        for node in (first, second):
            prepare(node, device)

        with lab.step("nginx, MariaDB, Redis and HAProxy start, and serve their clients"):
            start(cluster, nodes)
            wait_running(cluster, "node1", 0)
            eventually("the schema", lambda: first.run("mariadb", "-e", "select 1"))
            first.run("mariadb", "-e", f"create user lab@'%'; {_SCHEMA}")
            clients.expect_served_by("node1")

        with lab.step("each is killed, and restarts once where it was"):
            for pid_file in PID_FILES.values():
                kill(first, pid_file)
            wait_running(cluster, "node1", 1)
            clients.expect_served_by("node1")

        with lab.step("the owner loses power, and each fails over; MariaDB keeps its rows"):
            postgres.cut_power(first.host, device, f"/proc/{first.pid()}/root{DATA}")
            wait_running(cluster, "node2", 0)
            clients.expect_served_by("node2")

        with lab.step("each stops cleanly, and leaves no process, address or mount"):
            second.run("systemctl", "stop", "gaveld")
            expect_equal(second.service("Result"), "success", "gaveld's result")
            left = second.run("sh", "-c", "ps -eo comm; ip address; cat /proc/mounts")
            traces = [*ADDRESSES, *ADDRESSES.values(), device]
            expect(not any(trace in left for trace in traces), f"left behind: {left}")
            expect(cluster.power_offs() <= {"node1"}, f"fenced: {cluster.power_offs()}")

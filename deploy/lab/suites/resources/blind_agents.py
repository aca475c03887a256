"""Agents that cannot see their service, and monitors that report more than plain health."""

from __future__ import annotations

import signal

from cluster import TIMEOUT, Cluster
from status import Json
from suite import Lab, check, expect, expect_equal
from suites.resources import database, postgres
from testbed import Host, wait_for
from testbed.commands import write_script

PASSWORD = "/srv/password"
PG_CTL = "/srv/pg_ctl"
DATA = f"{postgres.MOUNT}/data"
CONFIG = f"{DATA}/postgresql.conf"

# A Marker whose monitor exits with the status in /run/status, until it is demoted.
_MOODY = """\
#!/bin/sh
marker="$(dirname "$0")/Marker"
case "$1" in
    meta-data) "$marker" "$1" | sed 's|<actions>|&<action name="demote" timeout="20s"/>|' ;;
    demote) mv /run/status /run/demoted ;;
    monitor) "$marker" "$1" && if [ -s /run/status ]; then exit "$(cat /run/status)"; fi ;;
    *) exec "$marker" "$1" ;;
esac
"""


def configure(cluster: Cluster, device: str) -> None:
    for host in cluster.bed.hosts:
        (host.disk("/srv") / "password").write_text("letmein\n")
        (host.disk("/srv") / "pg_ctl").symlink_to(postgres.programs() / "pg_ctl")
    write_script(cluster.bed.ocf_root / "resource.d/lab/Moody", _MOODY)
    db = database.resource(device)
    server: Json = db["parts"][-1]
    server["params"] |= {"pgctl": PG_CTL, "monitor_user": "postgres"}
    server |= {"param-files": {"monitor_password": PASSWORD}, "monitor-interval": "1s"}
    moody = {"prefer": ["node3"], "parts": [{"ocf": "lab:Moody", "monitor-interval": "500ms"}]}
    cluster.config["resources"] = {"db": db, "moody": moody}
    # A daemon has to restart within the failure timeout, on a busy machine too.
    cluster.config["policy"] = {
        "failure-timeout": "60s",
        "heartbeat-interval": "200ms",
        "election-timeout": "1s",
    }


def servers(cluster: Cluster) -> dict[str, str]:
    """The pid of the oldest PostgreSQL process on each host that has one."""
    found = {
        host.name: host.run("sh", "-c", "pgrep -ox -r R,S,D postgres || true").strip()
        for host in cluster.bed.hosts
    }
    return {name: pid for name, pid in found.items() if pid}


def wait_unknown(cluster: Cluster, reason: str) -> None:
    kind = "ALARM_KIND_RESOURCE_UNKNOWN"
    cluster.wait_status(
        f"an alarm that says {reason!r}",
        lambda s: any(a["kind"] == kind and reason in a["text"] for a in s.raw["alarms"]),
    )


def wait_well(cluster: Cluster, host: Host) -> None:
    cluster.wait_status(
        f"db to run on {host.name} with no alarm",
        lambda s: s.runs("db") == host.name and all(name != "db" for _, name in s.alarms),
    )


@check
def blind_agents(lab: Lab) -> None:
    with postgres.disk() as device, lab.cluster(3) as cluster:
        first, second, third = cluster.bed.hosts
        configure(cluster, device)
        cluster.start()
        before = servers(cluster)
        expect_equal(list(before), [first.name], "hosts with a server")

        with lab.step("with its password file emptied, PostgreSQL is monitored as before"):
            first.run("truncate", "-s", "0", PASSWORD)
            cluster.wait_status("an alarm", lambda s: ("resource_degraded", "db") in s.alarms)

        with lab.step("the next gaveld cannot tell, and leaves it until the password is back"):
            cluster.stop_daemon(first, signal.SIGKILL)
            cluster.start_daemon(first)
            wait_unknown(cluster, "monitor_password")
            first.run("tee", PASSWORD, stdin="letmein\n")
            wait_well(cluster, first)
            expect_equal(servers(cluster), before, "servers")

        with lab.step("it runs on while pg_ctl is missing"):
            first.run("mv", PG_CTL, f"{PG_CTL}.away")
            wait_unknown(cluster, "still run")
            first.run("mv", f"{PG_CTL}.away", PG_CTL)
            wait_well(cluster, first)
            expect_equal(servers(cluster), before, "servers")

        with lab.step("without its configuration a stop cannot tell, and the move waits"):
            first.run("mv", CONFIG, f"{CONFIG}.away")
            cluster.gavel("resource", "move", "db", second.name, "--no-wait")
            wait_unknown(cluster, "pgsql stop")
            expect_equal(servers(cluster), before, "servers")
            first.run("mv", f"{CONFIG}.away", CONFIG)
            wait_well(cluster, second)
            expect_equal(list(servers(cluster)), [second.name], "hosts with a server")

        with lab.step("a server that dies while pg_ctl is missing fails over"):
            second.run("rm", PG_CTL)
            wait_unknown(cluster, "still run")
            second.run("kill", "-s", "KILL", servers(cluster)[second.name])
            cluster.wait_status("db to move", lambda s: s.runs("db") == first.name)
            expect_equal(list(servers(cluster)), [first.name], "hosts with a server")

        with lab.step("status 190 raises an alarm, and status 8 gets a demote and a restart"):
            moods(cluster, third)

        expect_equal(cluster.power_offs(), set(), "fenced hosts")


def moods(cluster: Cluster, host: Host) -> None:
    degraded = ("resource_degraded", "moody")
    host.run("tee", "/run/status", stdin="190")
    status = cluster.wait_status("an alarm", lambda s: degraded in s.alarms)
    expect_equal(status.runs("moody"), host.name, "where it runs")

    host.run("tee", "/run/status", stdin="8")
    wait_for("a demote", lambda: "demoted" in host.run("ls", "/run"), TIMEOUT)
    cluster.wait_status(
        "a restart", lambda s: s.runs("moody") == host.name and degraded not in s.alarms
    )
    texts = [event.text for event in cluster.events(status.revision)]
    expect(any("it is promoted" in text for text in texts), f"no event says why: {texts}")

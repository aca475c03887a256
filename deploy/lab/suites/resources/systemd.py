"""A systemd unit as a part, under a real systemd that is the first process of its host."""

from __future__ import annotations

from cluster import TIMEOUT, Cluster
from status import Status
from suite import Lab, check, expect, expect_equal
from suites.resources.under_systemd import booted, install, show, start, write
from testbed import wait_for
from testbed.machine import Machine

_LAST_FEED = "WatchdogTimestampMonotonic"

_APP = """\
[Service]
ExecStart=/bin/sleep infinity
Restart=always
"""


def leave_as_first_release(machine: Machine) -> None:
    """Its drop-ins: for the part, and for a removed one that has since been started by hand."""
    folder = "/run/systemd/system/{}.service.d"
    machine.run("rm", folder.format("app") + "/~gavel.conf")
    write(machine, folder.format("app") + "/50-gavel.conf", "[Service]\nRestart=no\n")
    machine.run("cp", "-r", folder.format("app"), folder.format("removed"))
    install(machine, "removed.service", _APP)
    machine.run("systemctl", "daemon-reload")
    machine.run("systemctl", "start", "removed")


def drop_ins(machine: Machine, unit: str) -> list[str]:
    return [path.rpartition("/")[2] for path in show(machine, unit, "DropInPaths").split()]


def expect_stopped_by_gavel(cluster: Cluster, machine: Machine) -> None:
    """systemd also stops the unit in the end, after Gavel's own stop has timed out."""
    log = cluster.log(machine.host).rpartition("is running on")[2]
    expect("has shut down cleanly" in log and "failed" not in log, log)


def wait_adopted(cluster: Cluster, machine: Machine, before: Status) -> Status:
    name = machine.host.name
    old = before.nodes[name].incarnation
    return cluster.wait_status(
        "a new daemon", lambda s: s.nodes[name].incarnation > old and s.runs("app")
    )


@check
def systemd(lab: Lab) -> None:
    with booted(lab, 1) as (cluster, (machine,)):
        cluster.config["resources"] = {
            "app": {"parts": [{"systemd": "app.service", "monitor-interval": "1s"}]},
            "typo": {"parts": [{"systemd": "ap.service"}]},
        }
        install(machine, "app.service", _APP)

        with lab.step("a unit starts with the owner's token in its environment"):
            start(cluster, [machine])
            status = cluster.wait_status("the unit", lambda s: s.runs("app"))
            pid = show(machine, "app", "MainPID")
            variables = machine.run("cat", f"/proc/{pid}/environ").split("\0")
            expect(f"GAVEL_TOKEN={status.resources['app'].token}" in variables, str(variables))

        with lab.step("a unit that does not exist stays down with the reason"):
            status = cluster.wait_status("the typo", lambda s: s.resources["typo"].state == "down")
            reason = status.resources["typo"].raw["reason"]
            expect("cannot load ap.service" in reason, f"the reason is {reason!r}")

        with lab.step("systemd's watchdog is fed, and replaces a daemon that stands still"):
            install(machine, "gaveld.service.d/watchdog.conf", "[Service]\nWatchdogSec=8s\n")
            machine.run("systemctl", "daemon-reload")
            machine.run("systemctl", "restart", "gaveld")
            status = wait_adopted(cluster, machine, status)
            daemon, fed = machine.service("MainPID"), machine.service(_LAST_FEED)
            wait_for("a feed", lambda: machine.service(_LAST_FEED) != fed, TIMEOUT)
            machine.run("kill", "-s", "STOP", daemon)
            status = wait_adopted(cluster, machine, status)
            expect(machine.service("MainPID") != daemon, "the daemon is the same")
            expect_equal(show(machine, "app", "MainPID"), pid, "the unit's process")
            machine.run("rm", "/etc/systemd/system/gaveld.service.d/watchdog.conf")
            machine.run("systemctl", "daemon-reload")

        with lab.step("a new daemon adopts the unit"):
            name = machine.host.name
            incarnation = status.nodes[name].incarnation
            daemon = machine.service("MainPID")
            machine.run("kill", "-s", "STOP", daemon)
            leave_as_first_release(machine)
            machine.run("kill", "-s", "KILL", daemon)  # systemd starts the next
            cluster.wait_status(
                "admission", lambda s: s.nodes[name].incarnation > incarnation and s.runs("app")
            )
            expect_equal(show(machine, "app", "MainPID"), pid, "the unit's process")

        with lab.step("the drop-ins of release 0.1.0 are replaced or removed, with no restart"):
            wait_for("the old", lambda: "50-gavel.conf" not in drop_ins(machine, "app"), TIMEOUT)
            wait_for("the removed part's", lambda: not drop_ins(machine, "removed"), TIMEOUT)
            expect_equal(show(machine, "app", "Restart"), "no", "the part's Restart")
            expect_equal(show(machine, "app", "MainPID"), pid, "the unit's process")
            expect_equal(show(machine, "removed", "ActiveState"), "active", "the other unit")

        with lab.step("Gavel restarts a failed unit, and systemd does not"):
            machine.run("kill", "-s", "KILL", pid)
            cluster.wait_status(
                "the restart", lambda s: s.runs("app") and s.resources["app"].raw["restarts"] == 1
            )
            expect(show(machine, "app", "MainPID") not in ("0", pid), "no new process")
            expect_equal(show(machine, "app", "NRestarts"), "0", "restarts by systemd")

        with lab.step("a clean shutdown stops the unit"):
            machine.run("systemctl", "stop", "gaveld")
            expect_equal(show(machine, "app", "ActiveState"), "inactive", "the unit")
            expect_stopped_by_gavel(cluster, machine)

        with lab.step("so does the machine's, and not before gaveld asks"):
            machine.run("systemctl", "start", "gaveld")
            cluster.wait_status("the unit", lambda s: s.runs("app"))
            machine.run("systemctl", "stop", "gaveld", "app")  # one transaction, as at shutdown
            expect_stopped_by_gavel(cluster, machine)

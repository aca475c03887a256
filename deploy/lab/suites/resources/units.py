"""What else systemd does with a part's unit: triggers, overrides, long stops and its own faults."""

from __future__ import annotations

from cluster import TIMEOUT, Cluster
from status import Status
from suite import Lab, check, expect, expect_equal
from suites.resources.under_systemd import booted, install, show, start, write
from testbed import LabError, wait_for
from testbed.machine import Machine

_SLEEP = "[Service]\nExecStart=/bin/sleep infinity\n"

# It can only serve on a socket that systemd hands it, and its unit does not name one.
_WEB = """\
import socket
listener = socket.socket(fileno=3)
while True:
    with listener.accept()[0] as client:
        client.sendall(b"served")
"""

_UNITS = {
    "web.service": "[Service]\nExecStart=/usr/bin/python3 -IS /srv/web.py\n",
    "web.service.d/override.conf": "[Service]\nRestart=always\n",
    "web.service.d/zzz-last.conf": "[Service]\nRestart=always\nRestartForceExitStatus=KILL\n",
    "door.socket": "[Socket]\nListenStream=8000\nService=web.service\n",
    "web.timer": "[Timer]\nOnActiveSec=1h\n[Install]\nWantedBy=multi-user.target\n",
    "inbox.path": "[Path]\nPathExists=/run/inbox\nUnit=web.service\n",
    "each.socket": "[Socket]\nListenStream=8001\nAccept=yes\n",
    "each@.service": _SLEEP + "StandardInput=socket\n",
    "tick.timer": "[Timer]\nOnActiveSec=0\nAccuracySec=1ms\nUnit=job.service\n",
    "job.service": _SLEEP,
    "slow.service": _SLEEP + "ExecStop=/bin/sleep 70\n",
    "front.service": "[Unit]\nWants=web.service\n" + _SLEEP,
    "gaveld.service.d/hurry.conf": "[Service]\nTimeoutStopSec=30s\n",
}
_TRIGGERS = ["door.socket", "web.timer", "inbox.path"]
_DROP_INS = "/run/systemd/system/web.service.d"


def active(machine: Machine, *patterns: str) -> set[str]:
    listed = machine.run("systemctl", "list-units", "--plain", "--no-legend", *patterns)
    return {words[0] for words in map(str.split, listed.splitlines()) if words[2] != "failed"}


def web_units(machine: Machine) -> set[str]:
    return active(machine, "web.service", *_TRIGGERS)


def call(machine: Machine, port: int = 8000) -> str:
    try:
        return machine.run("socat", "-T5", "-u", f"TCP:127.0.0.1:{port}", "-")
    except LabError as error:
        return "refused" if "Connection refused" in str(error) else str(error)


def alarms(status: Status) -> str:
    return " ".join(alarm["text"] for alarm in status.raw["alarms"])


@check
def units(lab: Lab) -> None:
    with booted(lab, 3) as (cluster, nodes):
        first, second, third = nodes
        pair = {"prefer": ["node1"], "only": ["node1", "node2"]}
        web = {"systemd": "web", "monitor-interval": "1s", "monitor-timeout": "5s"}
        cluster.config["resources"] = {
            "web": {**pair, "parts": [{**web, "stop-timeout": "30s"}]},
            "jobs": {**pair, "parts": [{"systemd": "each.socket"}, {"systemd": "tick.timer"}]},
            "slow": {"only": ["node3"], "parts": [{"systemd": "slow.service"}]},
        }
        for node in nodes:
            write(node, "/srv/web.py", _WEB)
            for unit, text in _UNITS.items():
                install(node, unit, text)
        for node in (first, second):
            node.run("systemctl", "start", *_TRIGGERS)

        with lab.step("a standby's socket, timer and path are stopped; the owner keeps its own"):
            start(cluster, nodes)
            cluster.wait_status("everything", lambda s: s.settled() and s.runs("web") == "node1")
            expect_equal(web_units(second), set(), "active on the standby")
            expect_equal(web_units(first), {"web.service", *_TRIGGERS}, "active on the owner")
            expect_equal((call(first), call(second)), ("served", "refused"), "answers")

        with lab.step("doctor names a short timeout and what else could start the unit"):
            doctor(cluster, second)

        # The long stop goes on beside the other steps.
        third.run("systemctl", "stop", "--no-block", "gaveld")
        wait_for("the stop", lambda: show(third, "slow", "SubState") == "stop", TIMEOUT)
        third.run("systemctl", "daemon-reexec")

        with lab.step("no override lets systemd restart the unit"):
            expect_equal(show(first, "web", "Restart"), "no", "Restart")
            first.run("kill", "-s", "KILL", show(first, "web", "MainPID"))
            cluster.wait_status(
                "the restart", lambda s: s.runs("web") and s.resources["web"].raw["restarts"] == 1
            )
            expect_equal(show(first, "web", "NRestarts"), "0", "restarts by systemd")
            expect_equal(call(first), "served", "the answer")

        with lab.step("a silent systemd, no systemctl and no unit file are alarms, and no more"):
            cannot_tell(cluster, first)

        with lab.step("after a move, no connection or file starts it, and the drop-in is gone"):
            cluster.gavel("resource", "move", "web", "node2")
            expect_equal((call(first), call(second)), ("refused", "served"), "answers")
            first.run("touch", "/run/inbox")
            expect_equal(web_units(first), set(), "active on the old owner")
            first.run("test", "!", "-e", _DROP_INS)
            wait_for("the override", lambda: show(first, "web", "Restart") == "always", TIMEOUT)

        with lab.step("a socket or timer that is a part stops with all that it started"):
            first.run("socat", "-u", "/dev/null", "TCP:127.0.0.1:8001")
            wait_for("both services", lambda: len(active(first, "each@*", "job*")) == 2, TIMEOUT)
            cluster.gavel("resource", "stop", "jobs")
            expect_equal(active(first, "each*", "tick*", "job*"), set(), "active units")

        with lab.step("a drop-in that still wins is reported"):
            install(second, "web.service.d/~~.conf", "[Service]\nRestart=always\n")
            second.run("systemctl", "daemon-reload")
            wait_for("the report", lambda: "overrules" in cluster.log(second.host), TIMEOUT)

        with lab.step("a removed resource leaves nothing behind"):
            del cluster.config["resources"]["web"]
            cluster.apply()
            cluster.wait_status("the removal", lambda s: "web" not in s.resources)
            expect_equal(web_units(second), set(), "active units")
            second.run("test", "!", "-e", _DROP_INS)

        with lab.step("a stop of 70 s outlasts our default, gaveld's own timeout and a re-exec"):
            wait_for("gaveld's end", lambda: third.service("MainPID") == "0", TIMEOUT, 0.5)
            expect_equal(third.service("Result"), "success", "gaveld's result")
            expect_equal(show(third, "slow", "ActiveState"), "inactive", "the unit")
            expect_equal(cluster.power_offs(), set(), "hosts that were sent a power-off")


def doctor(cluster: Cluster, standby: Machine) -> None:
    standby.run("systemctl", "enable", "web.timer")
    install(standby, "pin.target", "[Unit]\nAfter=front.service\n")  # keeps front in memory
    standby.run("systemctl", "start", "pin.target")
    said = " ".join(cluster.try_gavel("doctor", "--timeout", "2m").stdout.split())
    for words in (
        "stop-timeout is 30s, but web asks for",
        "web.timer starts at every boot",
        "front.service can start web.service",
    ):
        expect(words in said, f"doctor did not say {words!r}: {said}")


def cannot_tell(cluster: Cluster, owner: Machine) -> None:
    pid, systemd = show(owner, "web", "MainPID"), owner.pid()
    unit, tool = "/etc/systemd/system/web.service", "/usr/bin/systemctl"

    def expect_alarm(words: str) -> None:
        cluster.wait_status(f"an alarm that says {words!r}", lambda s: words in alarms(s))

    def expect_calm() -> None:
        about = ("systemctl show", "program systemctl", "restore its file")
        cluster.wait_status("the alarm's end", lambda s: not any(w in alarms(s) for w in about))

    owner.host.run("kill", "-s", "STOP", systemd)
    expect_alarm("systemctl show timed out")
    owner.host.run("kill", "-s", "CONT", systemd)
    expect_calm()
    owner.run("mv", tool, f"{tool}.away")
    expect_alarm("no program systemctl")
    owner.run("mv", f"{tool}.away", tool)
    expect_calm()
    owner.run("mv", unit, f"{unit}.away")
    owner.run("systemctl", "daemon-reload")
    expect_alarm("restore its file")
    owner.run("mv", f"{unit}.away", unit)
    owner.run("systemctl", "daemon-reload")
    expect_calm()
    expect_equal(show(owner, "web", "MainPID"), pid, "the unit's process")

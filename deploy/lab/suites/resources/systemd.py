"""A systemd unit as a part, under a real systemd that is the first process of its host."""

from __future__ import annotations

import shutil

from cluster import Cluster
from suite import Lab, check, expect, expect_equal
from testbed.machine import Machine, machines

_GAVELD = """\
[Service]
Environment="JAVA_HOME={java}"
ExecStart="{home}/bin/gaveld" --dir "{folder}"
KillMode=process
"""

_APP = """\
[Service]
ExecStart=/bin/sleep infinity
Restart=always
"""


def install(machine: Machine, unit: str, text: str) -> None:
    machine.run("sh", "-c", 'printf %s "$1" > "$0"', f"/etc/systemd/system/{unit}", text)


def show(machine: Machine, setting: str) -> str:
    return machine.run("systemctl", "show", "--value", "-p", setting, "app").strip()


def expect_stopped_by_gavel(cluster: Cluster, machine: Machine) -> None:
    """systemd also stops the unit in the end, after Gavel's own stop has timed out."""
    log = cluster.log(machine.host).rpartition("is running on")[2]
    expect("has shut down cleanly" in log and "failed" not in log, log)


@check
def systemd(lab: Lab) -> None:
    with lab.testbed(1) as bed, machines(bed) as (machine,):
        # The machine sees the testbed's folder, and perhaps not the checkout.
        home = shutil.copytree(lab.home, bed.ocf_root / "gavel", symlinks=True)
        cluster = Cluster(bed, lab.home)
        cluster.config["resources"] = {
            "app": {"parts": [{"systemd": "app.service", "monitor-interval": "1s"}]},
            "typo": {"parts": [{"systemd": "ap.service"}]},
        }
        cluster.init()
        java, folder = cluster.environment["JAVA_HOME"], cluster.folder(machine.host)
        install(machine, "gaveld.service", _GAVELD.format(java=java, home=home, folder=folder))
        install(machine, "app.service", _APP)
        machine.run("systemctl", "daemon-reload")

        with lab.step("a unit starts with the owner's token in its environment"):
            machine.run("systemctl", "start", "gaveld")
            status = cluster.wait_status("the unit", lambda s: s.runs("app"))
            pid = show(machine, "MainPID")
            variables = machine.run("cat", f"/proc/{pid}/environ").split("\0")
            expect(f"GAVEL_TOKEN={status.resources['app'].token}" in variables, str(variables))

        with lab.step("a unit that does not exist stays down with the reason"):
            status = cluster.wait_status("the typo", lambda s: s.resources["typo"].state == "down")
            reason = status.resources["typo"].raw["reason"]
            expect("cannot load ap.service" in reason, f"the reason is {reason!r}")

        with lab.step("a new daemon adopts the unit"):
            name = machine.host.name
            incarnation = status.nodes[name].incarnation
            machine.run("kill", "-s", "KILL", machine.service("MainPID"))
            machine.run("systemctl", "restart", "gaveld")
            cluster.wait_status(
                "admission", lambda s: s.nodes[name].incarnation > incarnation and s.runs("app")
            )
            expect_equal(show(machine, "MainPID"), pid, "the unit's process")

        with lab.step("Gavel restarts a failed unit, and systemd does not"):
            machine.run("kill", "-s", "KILL", pid)
            cluster.wait_status(
                "the restart", lambda s: s.runs("app") and s.resources["app"].raw["restarts"] == 1
            )
            expect(show(machine, "MainPID") not in ("0", pid), "no new process")
            expect_equal(show(machine, "NRestarts"), "0", "restarts by systemd")

        with lab.step("a clean shutdown stops the unit"):
            machine.run("systemctl", "stop", "gaveld")
            expect_equal(show(machine, "ActiveState"), "inactive", "the unit")
            expect_stopped_by_gavel(cluster, machine)

        with lab.step("so does the machine's, and not before gaveld asks"):
            machine.run("systemctl", "start", "gaveld")
            cluster.wait_status("the unit", lambda s: s.runs("app"))
            machine.run("systemctl", "stop", "gaveld", "app")  # one transaction, as at shutdown
            expect_stopped_by_gavel(cluster, machine)

"""Debian's Filesystem, IPaddr2 and pgsql agents as one resource, with replicated settings."""

from __future__ import annotations

import time
from pathlib import Path

from cluster import TIMEOUT, Cluster
from status import Json, Status
from suite import Lab, check, expect, expect_equal
from suites.resources import postgres
from testbed import Host, wait_for

SETTINGS = Path(postgres.SETTINGS)


def resource(device: str) -> Json:
    disk = {"device": device, "directory": postgres.MOUNT, "fstype": "ext4", "run_fsck": "force"}
    server = {
        "pgctl": str(postgres.programs() / "pg_ctl"),
        "psql": str(postgres.programs() / "psql"),
        "pgdata": f"{postgres.MOUNT}/data",
        "logfile": f"{postgres.MOUNT}/server.log",
        "socketdir": "/run/postgresql",
    }
    address = {"ip": postgres.ADDRESS, "cidr_netmask": "24"}
    return {
        "prefer": ["node1", "node2"],
        "parts": [
            {"name": "disk", "ocf": "heartbeat:Filesystem", "params": disk},
            {"name": "address", "ocf": "heartbeat:IPaddr2", "params": address},
            {"name": "server", "ocf": "heartbeat:pgsql", "params": server},
        ],
    }


def stalled(status: Status) -> str:
    kind = "ALARM_KIND_FILES_STALLED"
    return "".join(alarm["text"] for alarm in status.raw["alarms"] if alarm["kind"] == kind)


@check
def database(lab: Lab) -> None:
    with postgres.disk() as device, lab.cluster(3, spares=1) as cluster:
        first, second, third, outsider = cluster.bed.hosts
        settings = {host: host.disk("/srv") / "settings/site.conf" for host in cluster.bed.hosts}
        settings[first].parent.mkdir()
        settings[first].write_text("work_mem = 5MB\n")
        cluster.config["resources"] = {"db": resource(device)}
        cluster.config["files"] = {"site": {"directory": str(SETTINGS.parent), "resource": "db"}}
        outsider.power_on()
        client = postgres.Client(outsider)

        with lab.step("disk, address and PostgreSQL start as one resource"):
            cluster.start()
            cluster.wait_status("db on its first choice", lambda s: s.runs("db") == first.name)
            expect_equal(client.sql("show work_mem"), "5MB", "work_mem")

        with lab.step("a file edited on the owner reaches the others, with its mode"):
            edit(settings, first, [second, third])

        with client.writing():
            wait_for("acknowledged writes", lambda: len(client.acknowledged) >= 10, TIMEOUT)
            with lab.step("after a crash the client reaches the database at the same address"):
                began = time.monotonic()
                postgres.cut_power(first, device)
                before = len(client.acknowledged) + 1  # one may have been under way
                wait_for("the next write", lambda: len(client.acknowledged) > before, TIMEOUT)
                lab.note(f"{time.monotonic() - began:.1f} s until writes were acknowledged again")
                cluster.wait_status(
                    "db on its second choice", lambda s: s.runs("db") == second.name
                )

        with lab.step("every acknowledged write is there"):
            expect_equal(client.lost(), set(), "lost writes")
            lab.note(f"{len(client.acknowledged)} writes")

        with lab.step("the file system was checked before it was mounted"):
            # Once it is mounted, the kernel has replayed the journal and fsck refuses to run.
            output = (cluster.folder(second) / "log/parts/db@disk.log").read_text()
            expect(f"{device}: recovering journal" in output, f"fsck replayed nothing: {output}")

        with lab.step("the new owner runs with the edited file"):
            expect_equal(client.sql("show work_mem"), "7MB", "work_mem")

        with lab.step("an unmounted source directory is an alarm and deletes nothing"):
            unmount_source(cluster, second, settings[third])

        with lab.step("a returning node catches up before the database moves back to it"):
            settings[second].write_text("work_mem = 9MB\n")
            wait_for("the edit", lambda: "9MB" in settings[third].read_text(), TIMEOUT)
            cluster.power_on()
            cluster.gavel("resource", "move", "db", first.name)
            expect_equal(client.sql("show work_mem"), "9MB", "work_mem")
            expect_equal(client.lost(), set(), "lost writes")
            left = second.run("sh", "-c", "cat /proc/mounts; ip address")
            expect(device not in left and postgres.ADDRESS not in left, f"left behind: {left}")
            expect_equal(cluster.power_offs(), {first.name}, "hosts that were sent a power-off")


def edit(settings: dict[Host, Path], owner: Host, others: list[Host]) -> None:
    settings[owner].write_text("work_mem = 7MB\n")
    settings[owner].chmod(0o664)
    for host in others:
        copy = settings[host]
        wait_for(
            f"the file on {host.name}",
            lambda: copy.exists() and "7MB" in copy.read_text() and copy.stat().st_mode & 0o20,
            TIMEOUT,
        )


def unmount_source(cluster: Cluster, owner: Host, copy: Path) -> None:
    """Put the directory on a file system of its own, then take that away."""
    staging = "/run/staging"
    owner.run("mount", "--mkdir", "-t", "tmpfs", "-o", "mode=755", "tmpfs", staging)
    owner.run("cp", "-p", str(SETTINGS), staging)
    owner.run("touch", f"{staging}/extra")
    owner.run("mount", "--bind", staging, str(SETTINGS.parent))
    wait_for("the added file", (copy.parent / "extra").exists, TIMEOUT)

    owner.run("umount", "--lazy", str(SETTINGS.parent))
    cluster.wait_status("the alarm", lambda s: "is not mounted" in stalled(s))
    expect((copy.parent / "extra").exists(), "the standby lost a file")

    (cluster.folder(owner) / "run/files/site.manifest").unlink()  # as the alarm advises
    cluster.wait_status("the alarm to clear", lambda s: not stalled(s))
    owner.run("test", "-e", str(SETTINGS.parent / "extra"))

"""One node under the packaged unit, in the emulated guest, whose kernel has all of cgroup v2."""

from __future__ import annotations

import contextlib
import ctypes
import http.client
import json
import os
import shutil
import signal
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

from cluster import java_home
from status import Status
from suite import REPOSITORY, Lab, check, expect, expect_equal
from suites.scsi import guest
from testbed import run, wait_for

PATIENCE = 300
UNIT = Path("/sys/fs/cgroup/system.slice/gaveld.service")
UNITS, ORDERS, FOLDER = Path("/var/tmp/units"), Path("/var/tmp/orders"), Path("/var/tmp/disk/n1")

# The part runs each line that it is sent.
_SERVICE = f'while read -r order; do sh -c "$order" & done 0<> {ORDERS}'
_ESCAPE = "setsid --fork env -i prlimit --locks=unlimited sleep 86400"
# Each is smaller than the daemon, which would be the OOM killer's first choice.
_HOGS = "for i in $(seq 32); do dd if=/dev/zero bs=48M count=1 | sleep 86400 & done"
_STORM = "perl -MPOSIX -e 'while (1) { defined(fork) ? setsid : select(undef, undef, undef, 0.5) }'"
_WRITER = 'while :; do dd if=/dev/zero of="$0" bs=1M count=4 conv=fsync status=none; done'
_OVERRIDES = """\
[Unit]
DefaultDependencies=no
[Service]
Environment="JAVA_HOME={java}"
Environment="GAVELD_OPTS=-XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote"
EnvironmentFile=/var/tmp/environment
ExecStart=
ExecStart="{home}/bin/gaveld" --dir {folder}
StandardOutput=append:{log}
TasksMax=320
"""


@check
def packaged_unit(lab: Lab) -> None:
    config = {
        "name": "guest",
        "nodes": [{"name": "n1", "address": "127.0.0.1", "fence": "manual"}],
        "resources": {"app": {"max-restarts": 10, "parts": [{"process": ["sh", "-c", _SERVICE]}]}},
        "policy": {"failure-timeout": "15s"},
    }
    gavel = ["env", f"JAVA_HOME={java_home()}", str(lab.home / "bin/gavel")]
    run([*gavel, "init", "-", "--out", str(lab.logs / "site")], json.dumps(config))
    guest.boot(lab, __name__, 900)


class Node:
    """The daemon, and the systemd that runs it as the first process of a PID namespace."""

    def __init__(self, lab: Lab) -> None:
        self.slowest = 0.0
        run(["mount", "-t", "cgroup2", "cgroup2", "/sys/fs/cgroup"])
        FOLDER.parent.mkdir()
        run(["mkfs.ext4", "-q", "/var/tmp/disk.img", "2G"])
        run(["mount", "-o", "loop,noinit_itable", "/var/tmp/disk.img", str(FOLDER.parent)])
        shutil.copytree(lab.logs / "site/n1", FOLDER)
        os.mkfifo(ORDERS)
        (UNITS / "gaveld.service.d").mkdir(parents=True)
        unit = (REPOSITORY / "deploy/dist/systemd/gaveld.service").read_text()
        (UNITS / "gaveld.service").write_text(unit.replace("/usr/lib/gavel", str(lab.home)))
        (UNITS / "gaveld.service.d/lab.conf").write_text(
            _OVERRIDES.format(
                java=java_home(), home=lab.home, folder=FOLDER, log=lab.logs / "gaveld.log"
            )
        )
        Path("/var/tmp/environment").write_text("GAVELD_PROTECTION=off\n")
        self._namespace = subprocess.Popen(
            ["unshare", "--pid", "--fork", "--mount-proc", "/lib/systemd/systemd"]
            + ["--unit=gaveld.service", "--log-target=console"],
            env={
                "PATH": os.environ["PATH"],
                "container": "lab",
                "SYSTEMD_UNIT_PATH": str(UNITS),
                "SYSTEMD_GENERATOR_PATH": "/var/tmp/none",
            },
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        # The judge must outlast the faults too.
        Path("/proc/self/oom_score_adj").write_text("-1000")
        ctypes.CDLL(None).mlockall(7)

    def restart(self) -> None:
        """As a package upgrade does it."""
        incarnation = self.wait("the node", lambda s: s.runs("app")).nodes["n1"].incarnation
        systemd = run(["pgrep", "--parent", str(self._namespace.pid)]).strip()
        enter = ["nsenter", "--mount", "--pid", "--target", systemd]
        run([*enter, "systemctl", "restart", "gaveld"], timeout=PATIENCE)
        self.wait("admission", lambda s: s.nodes["n1"].incarnation > incarnation and s.runs("app"))

    def status(self) -> Status | None:
        began = time.monotonic()
        connection = http.client.HTTPConnection("127.0.0.1", 7443, timeout=60)
        with contextlib.suppress(OSError), contextlib.closing(connection):
            connection.request("GET", "/status.json")
            if (response := connection.getresponse()).status == 200:
                self.slowest = max(self.slowest, time.monotonic() - began)
                return Status(json.load(response))
        return None

    def wait(self, what: str, condition: Callable[[Status], object]) -> Status:
        def look() -> Status | None:
            status = self.status()
            return status if status and condition(status) else None

        return wait_for(what, look, PATIENCE, 1)

    def serves_until(self, what: str, condition: Callable[[], object]) -> None:
        """Every request is answered, by a node that has quorum."""

        def look() -> object:
            status = self.status()
            expect(status and status.quorate, f"while waiting for {what}: {status or 'no answer'}")
            return condition()

        wait_for(what, look, PATIENCE, 0.5)

    def fail_part(self, main: int) -> int:
        """Kill the main process. The daemon must end all the others, and start a new one."""
        old = {pid for group in ("adopted", "part-*") for pid in members(group)}
        restarts = self.wait("the part", lambda s: s.runs("app")).resources["app"].raw
        wanted = int(restarts.get("restarts", 0)) + 1
        os.kill(main, signal.SIGKILL)
        self.wait("it", lambda s: s.runs("app") and s.resources["app"].raw["restarts"] == wanted)
        left = members("part-*")
        expect_equal(old & {*left, *members("adopted")}, set(), "processes that were left")
        expect_equal(len(left), 1, "processes of the new part")
        return left[0]


def members(pattern: str) -> list[int]:
    files = UNIT.glob(f"{pattern}/cgroup.procs") if pattern else [UNIT / "cgroup.procs"]
    return [int(pid) for file in files for pid in file.read_text().split()]


def counter(file: str, name: str) -> int:
    """From the part's group."""
    words = next(UNIT.glob(f"part-*/{file}")).read_text().replace("=", " ").split()
    return int(words[words.index(name) + 1])


def standing(pid: int) -> tuple[int, int]:
    """The nice value and the OOM score."""
    return os.getpriority(os.PRIO_PROCESS, pid), int(Path(f"/proc/{pid}/oom_score_adj").read_text())


def order(line: str) -> None:
    ORDERS.write_text(line + "\n")


def steps(lab: Lab) -> None:
    node = Node(lab)
    with lab.step("without protection, as in release 0.1.0, the part shares the daemon's group"):
        node.wait("the part", lambda s: s.runs("app"))
        expect_equal([standing(pid) for pid in members("")], [(0, 0)] * 2, "the two processes")
        main = max(members(""))
    with lab.step("the next daemon protects itself and adopts that part"):
        Path("/var/tmp/environment").write_text("")
        node.restart()
        expect_equal(members("adopted"), [main], "the adopted processes")
        (daemon,) = members("daemon")
        wait_for("the protection", lambda: standing(daemon) == (-20, -1000), PATIENCE, 1)
        expect_equal((UNIT / "daemon/memory.min").read_text(), f"{256 << 20}\n", "memory.min")
        wait_for("the weight", lambda: int((UNIT / "daemon/cpu.weight").read_text()) == 10000, 60)
    with lab.step("a part gets its own group, which finds a process that has shed every mark"):
        main = node.fail_part(main)
        expect_equal(standing(main), (0, 0), "the part's nice value and OOM score")
        order(_ESCAPE)
        wait_for("the escape", lambda: "sleep" in run(["ps", "-eo", "comm"]), PATIENCE, 1)
        main = node.fail_part(main)

    def survived() -> None:
        expect_equal(members("daemon"), [daemon], "the daemon")
        lab.note(f"the slowest status took {node.slowest:.1f} s")
        node.slowest = 0

    node.slowest = 0
    with lab.step("under memory pressure the daemon serves, and the OOM killer takes others"):
        order(_HOGS)
        node.serves_until("the OOM killer", lambda: counter("memory.events", "oom_kill") >= 2)
        main = node.fail_part(main)
        survived()
    with lab.step("a fork storm leaves room, and a daemon that can start no thread still ends it"):
        order(_STORM)
        node.serves_until("the part's limit", lambda: counter("pids.events", "max"))
        tasks = int((UNIT / "pids.current").read_text())
        expect(tasks < 320, "the storm has left the daemon no room")
        (UNIT / "pids.max").write_text(str(tasks - 100))
        refusals = counter("pids.events", "max")
        node.serves_until("more forks", lambda: counter("pids.events", "max") > refusals + 1000)
        main = node.fail_part(main)
        refused = (UNIT / "daemon/pids.events").read_text().split()[1]
        (UNIT / "pids.max").write_text("320")
        lab.note(f"the daemon was refused {refused} threads or processes")
        survived()
    with lab.step("with its disk saturated, the daemon serves and records a restart"):
        files = [FOLDER.parent / f"load{number}" for number in range(8)]
        writers = [subprocess.Popen(["sh", "-c", _WRITER, file]) for file in files]
        stat = Path("/sys/block/loop0/stat")
        sectors = int(stat.read_text().split()[6]) + (64 << 11)
        node.serves_until("64 MiB of writes", lambda: int(stat.read_text().split()[6]) > sectors)
        main = node.fail_part(main)
        lab.note("I/O pressure: " + Path("/proc/pressure/io").read_text().splitlines()[0])
        for writer in writers:
            expect(writer.poll() is None, "a writer has ended")
            writer.kill()
        survived()
    with lab.step("systemd restarts the daemon while the part lives on in its group"):
        node.restart()
        expect_equal(members("part-*"), [main], "the part's processes")
        expect("cpu" in (UNIT / "cgroup.subtree_control").read_text(), "no CPU controller")
        order(_ESCAPE)
        wait_for("the escape", lambda: "sleep" in run(["ps", "-eo", "comm"]), PATIENCE, 1)
        node.fail_part(main)

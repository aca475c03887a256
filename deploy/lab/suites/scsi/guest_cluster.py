"""In the guest: three gaveld nodes, each with its own initiator, and a resource on the disk."""

from __future__ import annotations

import contextlib
import http.client
import json
import os
import shutil
import signal
import subprocess
from collections.abc import Callable
from pathlib import Path

from status import Json, Status
from suite import REPOSITORY, Lab, expect, expect_equal
from suites.scsi import guest
from suites.scsi.guest import can_write, holder, keys
from testbed import LabError, poll, wait_for

SITE = Path("/var/tmp/site")
# Debian's fence_scsi keeps its node's key in cluster.key here. Each node has its own folder, with a
# link to the second disk.
STORE = "/var/run"
PORTS = {"a": 7440, "b": 7450, "c": 7460}
PATIENCE = 600
# Starting a JVM is most of this check's time.
_JVM_OPTIONS = "-XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote -Xmn48m -Xms96m"
# The three nodes share one emulated CPU, where one's priority only starves the others.
_ENVIRONMENT = {"GAVELD_OPTS": _JVM_OPTIONS, "GAVELD_PROTECTION": "off"}

# Puts the owner's name in the disk's first block, again and again, and ends if it cannot.
_WRITER = """\
while echo "$GAVEL_NODE" | dd of="/dev/node-$GAVEL_NODE" bs=4096 conv=sync oflag=direct status=none
do sleep 1; done
"""


def configuration() -> Json:
    """A node's power is its processes, as in the demo. The one watchdog belongs to c."""
    agent = str(REPOSITORY / "deploy/demo.d/fence")
    switch: Json = {"type": "agent", "agent": agent, "timeout": "2m"}
    power = {f"power-{name}": {**switch, "params": {"folder": f"{SITE}/{name}"}} for name in PORTS}
    return {
        "name": "guest",
        "nodes": [
            {
                "name": name,
                "address": f"127.0.0.1:{port}",
                "fence": [["san", f"power-{name}", "keys"]] + [["dog"]] * (name == "c"),
            }
            for name, port in PORTS.items()
        ],
        "fence-devices": {
            **power,
            "san": {
                "type": "scsi",
                "devices": ["/dev/node-a"],
                "node-devices": {"b": ["/dev/node-b"], "c": ["/dev/node-c"]},
            },
            "keys": {
                "type": "agent",
                "agent": "fence_scsi",
                "params": {"devices": f"{STORE}/disk", "power_timeout": "120"},
                "plugs": {"a": "a1"},
                "timeout": "5m",
                "retries": 5,
            },
            "dog": {"type": "watchdog", "reset-after": "60s"},
        },
        "resources": {"db": {"prefer": ["a", "b"], "parts": [{"process": ["sh", "-c", _WRITER]}]}},
        "policy": {"failure-timeout": "30s", "startup-timeout": "0s"},
    }


def start(lab: Lab, name: str) -> subprocess.Popen[bytes]:
    store = SITE.with_name(f"store-{name}")
    if not store.exists():
        Path(STORE).mkdir(parents=True, exist_ok=True)
        store.mkdir()
        (store / "disk").symlink_to(f"/dev/node-{name}-2")
    own_store = f'mount --bind "$0" {STORE} && exec "$@"'
    apart = ["unshare", "--mount", "--propagation", "unchanged", "sh", "-c", own_store, str(store)]
    with (lab.logs / f"{name}.log").open("ab") as log:
        return subprocess.Popen(
            [*apart, lab.home / "bin/gaveld", "--dir", SITE / name],
            env={**os.environ, **_ENVIRONMENT, "GAVEL_NODE_DIR": str(SITE / name)},
            stdout=log,
            stderr=log,
        )


def wait_status(what: str, condition: Callable[[Status], object], on: str = "b") -> Status:
    """In one node's own view. Node b is never stopped."""
    last: Status | None = None

    def look() -> Status | None:
        nonlocal last
        connection = http.client.HTTPConnection("127.0.0.1", PORTS[on] + 3, timeout=30)
        with contextlib.suppress(OSError), contextlib.closing(connection):
            connection.request("GET", "/status.json")
            if (response := connection.getresponse()).status == 200:
                last = Status(json.load(response))
        return last if last and condition(last) else None

    if found := poll(look, PATIENCE, 3):
        return found
    raise LabError(f"timed out waiting for {what}: {last or 'no answer'}")


def wait_writer(name: str) -> None:
    def written() -> bool:
        read = ["dd", "if=/dev/node-d", "bs=4096", "count=1", "iflag=direct", "status=none"]
        return subprocess.check_output(read).startswith(f"{name}\n".encode())

    wait_for(f"a write by {name}", written, PATIENCE, 1)


def expect_in_order(lab: Lab, phrases: list[str]) -> None:
    """Events are read from b's log, which has the same lines. The CLI would cost another JVM."""
    lines = iter((lab.logs / "b.log").read_text().splitlines())
    for phrase in phrases:
        line = next((line for line in lines if phrase in line), "")
        expect(line, f"no {phrase!r} in its place among {phrases}")
        lab.note(line)


def steps(lab: Lab) -> None:
    shutil.copytree(lab.logs / "site", SITE)
    daemons = {name: start(lab, name) for name in PORTS}
    with lab.step("three nodes register their keys, a writes, and c arms its watchdog"):
        before = wait_status("the cluster to form", Status.settled)
        expect_equal(before.runs("db"), "a", "the owner")
        wait_writer("a")
        wait_for("three keys", lambda: len(set(keys("/dev/node-d"))) == 3, PATIENCE, 1)
        expect(holder("/dev/node-d") and not can_write("/dev/node-d"), "the disk is not reserved")
        expect(guest.watchdog_is_armed(), "the watchdog is not armed")
    with lab.step("the stock fence_scsi has registered each node's key on the second disk"):
        wait_for("three keys", lambda: len(set(keys("/dev/node-d-2"))) == 3, PATIENCE, 1)
        expect(0xA1 in keys("/dev/node-d-2"), "the key that plugs gives is not used")
        expect(can_write("/dev/node-a-2") and not can_write("/dev/node-d-2"), "who can write")
    with lab.step("a hangs while its resource writes on; b takes over and a cannot write"):
        daemons["a"].send_signal(signal.SIGSTOP)
        wait_status("the failover", lambda status: status.runs("db") == "b")
        wait_writer("b")
        expect_equal(daemons["a"].poll(), -signal.SIGKILL, "the end of a's daemon")
        expect(not can_write("/dev/node-a"), "a can write")
        expect(not can_write("/dev/node-a-2"), "fence_scsi has left a's key")
    with lab.step("the order of events is power off, reset, preempt, grant"):
        fence = ["a: power off", "a: reset", "a: preempt", "a: flush", "a: shut out", "a fenced"]
        expect_in_order(lab, [*fence, "db granted to b"])
    with lab.step("a is admitted again, and only then can it write"):
        daemons["a"] = start(lab, "a")

        def readmitted(status: Status) -> bool:
            return status.nodes["a"].incarnation > before.nodes["a"].incarnation

        wait_for("a's key", lambda: can_write("/dev/node-a"), PATIENCE, 1)
        expect(readmitted(wait_status("a's view", lambda _: True, "a")), "it came before admission")
        wait_for("a's key from fence_scsi", lambda: can_write("/dev/node-a-2"), PATIENCE, 1)
        wait_status("a to be online", Status.settled)
    with lab.step("c has fed its watchdog all along, and disarms it when it stops cleanly"):
        expect(guest.watchdog_is_armed(), "the watchdog is not armed")
        daemons["c"].terminate()
        expect_equal(daemons["c"].wait(PATIENCE), 0, "its exit status")
        expect(not guest.watchdog_is_armed(), "the watchdog is still armed")

"""Ways to make the testbed's BMCs misbehave, and to look into them."""

from __future__ import annotations

import contextlib
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest import mock

from testbed import BMC_CIPHER_SUITE, BMC_USER, ENV, Bmc, Host, Testbed, wait_for

GET, OFF, ON = "get power", "set power 0", "set power 1"
ACKNOWLEDGE, ERROR = "", "error"

# Takes a chassis request. Returns the answer, or None to let the BMC act as it should.
Behaviour = Callable[[str], str | None]


def handler(bmc: Bmc) -> Callable[[str], str]:
    return bmc._handle


@contextlib.contextmanager
def behaving(bmc: Bmc, behaviour: Behaviour) -> Iterator[None]:
    usual = handler(bmc)

    def handle(request: str) -> str:
        answer = behaviour(request)
        return usual(request) if answer is None else answer

    with mock.patch.object(bmc, "_handle", handle):
        yield


def slow_commands(seconds: float) -> Behaviour:
    """Each command takes that long. Copies of it that were sent meanwhile are answered at once."""
    answered: dict[str, float] = {}

    def dawdle(request: str) -> None:
        if time.monotonic() > answered.get(request, 0) + 0.5:
            time.sleep(seconds)
        answered[request] = time.monotonic()

    return dawdle


@contextlib.contextmanager
def unplugged(bed: Testbed, host: Host) -> Iterator[None]:
    bed.switch_ip(f"link set b{host.number} down")
    yield
    bed.switch_ip(f"link set b{host.number} up")


def on_management_network(bed: Testbed) -> list[str]:
    return ["nsenter", f"--net=/run/netns/{bed.prefix}-switch"]


def sessions(bed: Testbed, host: Host) -> tuple[int, int]:
    """How many sessions are open apart from the one that asks, and how many there can be."""
    info = bed.ipmitool(host, "raw", "0x06", "0x3d", "0x00").split()  # Get Session Info
    return int(info[2], 16) - 1, int(info[1], 16)


@contextlib.contextmanager
def out_of_sessions(bed: Testbed, host: Host, password_file: Path) -> Iterator[None]:
    """Other users hold every session. An ipmitool keeps its session until its input ends."""
    argv = [*on_management_network(bed), "ipmitool", "-I", "lanplus", "-H", host.bmc_address]
    argv += ["-C", str(BMC_CIPHER_SUITE), "-U", BMC_USER, "-f", str(password_file)]
    requests = bed.bmcs[host].requests
    with contextlib.ExitStack() as users:
        while True:
            seen = len(requests)
            user = subprocess.Popen(
                [*argv, "exec", "/dev/stdin"],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=ENV,
                text=True,
            )
            users.enter_context(user)
            print("chassis power status", file=user.stdin, flush=True)
            wait_for("a login", lambda: len(requests) > seen or user.poll() is not None, 30, 0.01)
            if len(requests) == seen:
                break
        yield

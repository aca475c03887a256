"""A simulated BMC that really switches its host's power."""

from __future__ import annotations

import os
import secrets
import select
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING

from testbed.commands import LabError, run, write_script
from testbed.host import Host

if TYPE_CHECKING:
    from testbed.bed import Testbed

BMC_USER = "admin"
# ipmi_sim 2.0.33 refuses suite 17, and ipmitool stalls for 10 s if none is given.
BMC_CIPHER_SUITE = 3

_BMC_CONFIG = """\
name "{name}"
set_working_mc 0x20
startlan 1
  addr {address} 623
  priv_limit admin
  allowed_auths_user md5
  allowed_auths_operator md5
  allowed_auths_admin md5
  guid {guid}
endlan
chassis_control "{hook}"
user 2 true "{user}" "{password}" admin 32 md5
"""

_BMC_COMMANDS = """\
mc_setbmc 0x20
mc_add 0x20 0 no-device-sdrs 0x01 1 0 0x9f 0x0000 0x0000
sel_enable 0x20 100 0x0a
mc_enable 0x20
"""

# ipmi_sim runs this hook and blocks on it, so requests never interleave.
_BMC_HOOK = """\
#!/bin/sh
cd "${0%/*}" || exit 1
echo "$*" > request
read -r answer < reply
[ "$answer" != error ] && echo "$answer"
"""


class Bmc:
    """An ipmi_sim whose chassis commands act on one host."""

    def __init__(self, bed: Testbed, host: Host) -> None:
        self.requests: list[tuple[float, str]] = []  # (monotonic time, chassis request)
        self._host = host
        home = host.dir / "bmc"
        write_script(home / "hook", _BMC_HOOK)
        (home / "commands").write_text(_BMC_COMMANDS)
        (home / "config").write_text(
            _BMC_CONFIG.format(
                name=host.name,
                address=host.bmc_address,
                guid=secrets.token_hex(16),
                hook=home / "hook",
                user=BMC_USER,
                password=bed.bmc_password,
            )
        )
        for fifo in ("request", "reply"):
            os.mkfifo(home / fifo)
        self._request = os.open(home / "request", os.O_RDWR)
        self._reply = os.open(home / "reply", os.O_RDWR)
        self._closing = threading.Event()

        netns = f"{bed.prefix}-bmc{host.number}"
        run(["ip", "netns", "add", netns])
        bed.plug(netns, "eth0", host.bmc_address, "mgmt", f"b{host.number}")
        argv = ["ipmi_sim", "-n", "-c", f"{home}/config", "-f", f"{home}/commands", "-s", str(home)]
        self._process = bed.spawn(netns, argv, home / "log")
        # A host booted by this thread dies with it, so it runs until close().
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def listening(self) -> bool:
        return ":026F " in Path(f"/proc/{self._process.pid}/net/udp").read_text()

    def close(self) -> None:
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._closing.set()
        self._thread.join()
        os.close(self._request)
        os.close(self._reply)

    def _serve(self) -> None:
        while not self._closing.is_set():
            if not select.select([self._request], [], [], 0.1)[0]:
                continue
            request = os.read(self._request, 256).decode().strip()
            self.requests.append((time.monotonic(), request))
            try:
                answer = self._handle(request)
            except (LabError, OSError, subprocess.SubprocessError) as error:
                print(f"BMC of {self._host.name}: {error}", file=sys.stderr)
                answer = "error"
            os.write(self._reply, f"{answer}\n".encode())

    def _handle(self, request: str) -> str:
        match request:
            case "get power":
                return f"power:{int(self._host.powered)}"
            case "set power 0":
                self._host.power_off()
            case "set power 1":
                self._host.power_on()
            case "set reset 1" if self._host.powered:
                self._host.power_off()
                self._host.power_on()
            case _:
                return "error"
        return ""

"""The operator's place on the testbed: an address on the cluster network that no partition cuts."""

from __future__ import annotations

import ctypes
import http.client
import os
import socket
import subprocess
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from testbed import ENV, LabError, Testbed

T = TypeVar("T")

ADDRESS = "10.77.0.254"
_CLONE_NEWNET = 0x40000000


class Console:
    """Runs commands and opens sockets at ADDRESS, outside every host."""

    def __init__(self, bed: Testbed) -> None:
        self.netns = f"{bed.prefix}-switch"
        # A bridge with no MAC address of its own takes a port's, and ports come and go.
        bed.switch_ip(
            "link set lo up",
            "link set cluster address 02:00:0a:4d:00:fe",
            f"addr replace {ADDRESS}/24 dev cluster",
        )

    def run(
        self, argv: Sequence[str], env: Mapping[str, str] = {}, stdin: str = "", timeout: float = 60
    ) -> subprocess.CompletedProcess[str]:
        """Run a command to its end, whatever its exit status."""
        try:
            return subprocess.run(
                ["nsenter", f"--net=/run/netns/{self.netns}", *argv],
                input=stdin,
                env={**ENV, **env},
                text=True,
                capture_output=True,
                timeout=timeout,
            )
        except subprocess.TimeoutExpired as error:
            raise LabError(f"{' '.join(argv)}: no result in {timeout} s") from error

    def enter(self) -> None:
        """Move the calling thread here for good."""
        with open(f"/run/netns/{self.netns}") as netns:
            if ctypes.CDLL(None, use_errno=True).setns(netns.fileno(), _CLONE_NEWNET):
                raise LabError(f"setns: {os.strerror(ctypes.get_errno())}")

    def call(self, function: Callable[[], T]) -> T:
        """Call a function that opens sockets. They stay in the namespace of their thread."""
        with ThreadPoolExecutor(1, initializer=self.enter) as thread:
            return thread.submit(function).result()

    def socket(self, kind: socket.SocketKind = socket.SOCK_STREAM) -> socket.socket:
        return self.call(lambda: socket.socket(socket.AF_INET, kind))

    def get(self, address: str, port: int, path: str, timeout: float = 2) -> tuple[int, str]:
        """An HTTP status and body. The status is 0 if nothing answers."""
        connection = http.client.HTTPConnection(address, port)
        connection.sock = self.socket()
        try:
            connection.sock.settimeout(timeout)
            connection.sock.connect((address, port))
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()
        except (OSError, http.client.HTTPException) as error:
            return 0, str(error)
        finally:
            connection.close()

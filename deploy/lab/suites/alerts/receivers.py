"""The far ends of sinks and pulses, at the console's address."""

from __future__ import annotations

import contextlib
import json
import os
import socket
import subprocess
import threading
from collections.abc import Iterator, Sequence
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from cluster import Cluster
from console import ADDRESS
from status import Json
from testbed import wait_for

SNMP_PASSWORD = "lab-snmp-password"
# A user's name to its protocols, as Gavel and as Net-SNMP spell them.
SNMP_USERS: dict[str, tuple[Json, str, str]] = {
    "usual": ({}, "SHA-256", "AES"),
    "strong": ({"auth-protocol": "sha512", "privacy-protocol": "aes256"}, "SHA-512", "AES-256"),
    "stretched": ({"auth-protocol": "sha", "privacy-protocol": "aes256"}, "SHA", "AES-256"),
    "open": ({"auth-protocol": "sha"}, "SHA", ""),
}


@contextlib.contextmanager
def service(cluster: Cluster, argv: Sequence[str], log: Path) -> Iterator[subprocess.Popen[bytes]]:
    process = cluster.bed.spawn(cluster.console.netns, argv, log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def lines(file: Path) -> list[str]:
    return file.read_text(errors="replace").splitlines() if file.exists() else []


@contextlib.contextmanager
def snmptrapd(cluster: Cluster, mibs: Path) -> Iterator[Path]:
    """A real snmptrapd that knows only our MIB. Yields its log, which has a line for each trap."""
    home = cluster.bed.dir / "snmptrapd"
    home.mkdir()
    engine = "0x8000000004" + cluster.config["name"].encode().hex()
    settings = ["authCommunity log lab-community"]
    for user, (_, auth, privacy) in SNMP_USERS.items():
        keys = f"{auth} {SNMP_PASSWORD}" + (f" {privacy} {SNMP_PASSWORD}" if privacy else "")
        settings.append(f"createUser -e {engine} {user} {keys}")
        settings.append(f"authUser log {user} {'priv' if privacy else 'auth'}")
    (home / "conf").write_text("\n".join(settings) + "\n")
    log = home / "traps"
    argv = ["env", f"SNMP_PERSISTENT_DIR={home}", "snmptrapd", "-f", "-n", "-X", "-C"]
    argv += ["-c", f"{home}/conf", "-M", str(mibs), "-m", "GAVEL-MIB", "-Lf", str(log)]
    with service(cluster, [*argv, "-F", r"%P\t%v\n", f"udp:{ADDRESS}:162"], home / "output"):
        wait_for("snmptrapd", lambda: any("NET-SNMP version" in each for each in lines(log)), 30)
        yield log


def snmp_sinks(cluster: Cluster) -> Json:
    """A sink for version 2c, and one for each version 3 user."""
    community, password = cluster.bed.dir / "community", cluster.bed.dir / "snmp.password"
    community.write_text("lab-community\n")
    password.write_text(SNMP_PASSWORD + "\n")
    sinks: Json = {"v2c": {"type": "snmp", "host": ADDRESS, "community-file": str(community)}}
    for user, (protocols, _, privacy) in SNMP_USERS.items():
        sinks[user] = {"type": "snmp", "host": ADDRESS, "user": user, **protocols}
        sinks[user]["auth-password-file"] = str(password)
        if privacy:
            sinks[user]["privacy-password-file"] = str(password)
    return sinks


class Web(ThreadingHTTPServer):
    """Keeps the JSON of each POST and the path of each GET."""

    def __init__(self, cluster: Cluster) -> None:
        super().__init__((ADDRESS, 0), _Recorder, bind_and_activate=False)
        self.posts: list[Json] = []
        self.gets: list[str] = []
        self.socket.close()
        self.socket = listener(cluster)
        self.url = url_of(self.socket)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def wait_post(self, **fields: object) -> Json:
        def find() -> Json | None:
            return next((post for post in self.posts if fields.items() <= post.items()), None)

        return wait_for(f"a webhook call with {fields}", find, 60)


class _Recorder(BaseHTTPRequestHandler):
    server: Web

    def do_GET(self) -> None:
        self.server.gets.append(self.path)
        self._done()

    def do_POST(self) -> None:
        self.server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self._done()

    def _done(self) -> None:
        with contextlib.suppress(ConnectionError):
            self.send_response(204)
            self.end_headers()

    def log_message(self, format: str, *args: object) -> None:
        """The suite prints its own results."""


def listener(cluster: Cluster) -> socket.socket:
    """A TCP port that takes connections, and answers only if somebody serves it."""
    listening = cluster.console.socket()
    listening.bind((ADDRESS, 0))
    listening.listen(64)
    return listening


def url_of(listening: socket.socket) -> str:
    return f"http://{ADDRESS}:{listening.getsockname()[1]}"


class Inbox:
    """Gathers the lines that arrive on a descriptor: a datagram socket or a terminal."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._text = ""
        os.set_blocking(descriptor, False)

    def lines(self) -> list[str]:
        with contextlib.suppress(BlockingIOError):
            while True:
                self._text += os.read(self._descriptor, 4096).decode()
        return self._text.splitlines()

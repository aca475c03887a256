"""A Gavel cluster on the testbed. Nodes are named after their hosts."""

from __future__ import annotations

import json
import os
import shlex
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from console import Console
from status import Event, Json, Status
from testbed import BMC_CIPHER_SUITE, BMC_USER, OCF_PROVIDER, Host, LabError, Testbed
from testbed import poll, wait_for

API_PORT = 7440
HTTP_PORT = 7443
TIMEOUT = 90.0
SERVICE = "svc"

_DAEMON = """\
export {environment}
{gaveld} --dir {folder} >> {log} 2>&1 < /dev/null &
echo $! > /run/gaveld.pid
wait $!
echo $? > /run/gaveld.exit
"""


def ocf(agent: str) -> Json:
    """A resource whose one part is an agent of the testbed's workload: Ticker or Marker."""
    return {"parts": [{"ocf": f"{OCF_PROVIDER}:{agent}"}]}


def java_home() -> str:
    """Hosts get a bare environment, so they are told which Java the lab was started with."""
    java = shutil.which("java")
    if not (home := os.environ.get("JAVA_HOME") or java and str(Path(java).resolve().parents[1])):
        raise LabError("no Java found; install JDK 17 or set JAVA_HOME")
    return home


class Cluster:
    """Edit `config`, which is cluster.yaml as Python values, then call start().

    It begins with each member fenced by its BMC, default timings, and the Ticker as SERVICE.
    """

    def __init__(self, bed: Testbed, home: Path, members: Sequence[Host] | None = None) -> None:
        self.bed = bed
        self.home = home
        self.console = Console(bed)
        self.site = bed.dir / "site"
        self.context = self.site / "admin"
        self.environment = {"JAVA_HOME": java_home()}  # of gaveld and gavel
        self.beside_daemon = ""  # shell commands, run in the session of each gaveld
        self.password_file = bed.dir / "bmc.password"
        self.password_file.touch(0o600)
        self.password_file.write_text(bed.bmc_password + "\n")
        members = bed.hosts if members is None else members
        self.config: Json = {
            "name": "lab",
            "nodes": [self.node_config(host) for host in members],
            "fence-devices": {f"bmc{host.number}": self.bmc_config(host) for host in members},
            "resources": {SERVICE: ocf("Ticker")},
            "policy": {},
        }
        self.before_daemon: dict[Host, str] = {}  # shell commands for each boot
        self.log_targets: dict[Host, str] = {}  # in place of gaveld.log
        self._asked_first = bed.hosts[0]

    # Configuration

    def node_config(self, host: Host) -> Json:
        return {"name": host.name, "address": host.address, "fence": [[f"bmc{host.number}"]]}

    def bmc_config(self, host: Host) -> Json:
        return {
            "type": "ipmi",
            "host": host.bmc_address,
            "user": BMC_USER,
            "password-file": str(self.password_file),
            "cipher": BMC_CIPHER_SUITE,
        }

    def write_config(self) -> Path:
        path = self.bed.dir / "cluster.yaml"
        path.write_text(json.dumps(self.config, indent=2) + "\n")  # JSON is YAML
        return path

    def init(self) -> None:
        """Run `gavel init`, and make every host start gaveld when it is powered on."""
        self.gavel("init", str(self.write_config()), "--out", str(self.site))
        for host in self.bed.hosts:
            host.boot_command = self.before_daemon.get(host, "") + self.daemon_command(host)

    def apply(self) -> None:
        self.gavel("apply", str(self.write_config()), "--yes")

    def start(self) -> Status:
        """Initialise, power the members on, and wait until the cluster has settled."""
        self.init()
        return self.power_on()

    def power_on(self) -> Status:
        """Power on every member that is off, and wait until the cluster has settled."""
        for node in self.config["nodes"]:
            self.host(node["name"]).power_on()
        return self.wait_settled()

    # Hosts and their daemons

    def host(self, name: str) -> Host:
        for host in self.bed.hosts:
            if host.name == name:
                return host
        raise LabError(f"no host is named {name!r}")

    def folder(self, host: Host) -> Path:
        return self.site / host.name

    def daemon_command(self, host: Host) -> str:
        return self.beside_daemon + _DAEMON.format(
            environment=shlex.join(f"{key}={value}" for key, value in self.environment.items()),
            gaveld=shlex.quote(str(self.home / "bin/gaveld")),
            folder=shlex.quote(str(self.folder(host))),
            log=shlex.quote(self.log_targets.get(host, str(host.dir / "gaveld.log"))),
        )

    def start_daemon(self, host: Host) -> None:
        """Start gaveld again on a host that is on."""
        host.run("rm", "-f", "/run/gaveld.pid", "/run/gaveld.exit")
        script = "exec > /dev/null 2>&1\n" + self.daemon_command(host)
        host.run("setsid", "--fork", "sh", "-c", script)

    def signal_daemon(self, host: Host, number: signal.Signals) -> None:
        host.run("kill", "-s", number.name, str(self._number(host, "/run/gaveld.pid")))

    def wait_exit(self, host: Host) -> int:
        """The exit status of gaveld, once it has ended."""
        return self._number(host, "/run/gaveld.exit")

    def stop_daemon(self, host: Host, number: signal.Signals = signal.SIGTERM) -> int:
        self.signal_daemon(host, number)
        return self.wait_exit(host)

    def log(self, host: Host) -> str:
        """The output of every gaveld that has run on the host."""
        path = host.dir / "gaveld.log"
        return path.read_text(errors="replace") if path.exists() else ""

    def power_offs(self, since: float = 0) -> set[str]:
        """The hosts whose BMC was told to cut the power after a time.monotonic() moment."""
        return {
            host.name
            for host, bmc in self.bed.bmcs.items()
            if any(when > since and request == "set power 0" for when, request in bmc.requests)
        }

    def _number(self, host: Host, path: str) -> int:
        def read() -> str:
            return host.run("sh", "-c", 'cat "$0" || true', path)

        return int(wait_for(f"{path} on {host.name}", read, TIMEOUT, 0.1))

    # The CLI. Each call starts a JVM.

    def try_gavel(
        self, *argv: str, context: Path | None = None, stdin: str = "", timeout: float = 150
    ) -> subprocess.CompletedProcess[str]:
        """Run the CLI, whatever its exit status. Calls are recorded in gavel.log."""
        environment = {**self.environment, "GAVEL_CONTEXT": str(context or self.context)}
        began = time.strftime("%H:%M:%S", time.gmtime())
        done = self.console.run([str(self.home / "bin/gavel"), *argv], environment, stdin, timeout)
        with (self.bed.dir / "gavel.log").open("a") as log:
            log.write(f"{began} gavel {shlex.join(argv)}: exit {done.returncode}\n")
            log.write(done.stdout + done.stderr)
        return done

    def gavel(self, *argv: str) -> str:
        """Run the CLI, which must succeed, and return its output."""
        # Reads give up soon by default, and on a crowded machine the JVM alone is slower.
        done = self.try_gavel(*argv, *([] if "--timeout" in argv else ["--timeout", "2m"]))
        if done.returncode:
            problem = (done.stderr or done.stdout).strip()
            raise LabError(f"gavel {shlex.join(argv)}: exit {done.returncode}: {problem}")
        return done.stdout

    def gavel_json(self, *argv: str) -> Json:
        message: Json = json.loads(self.gavel(*argv, "-o", "json"))
        return message

    def events(self, after: int = 0) -> list[Event]:
        """The events after a revision, oldest first."""
        listed = self.gavel_json("events", "--after", str(after), "--limit", "5000")
        return [Event.of(event) for event in listed["events"]]

    # Status, over HTTP, which is cheap enough to poll

    def get(self, host: Host, path: str) -> tuple[int, str]:
        """An HTTP status and body from a node. The status is 0 if nothing answers."""
        return self.console.get(host.address, HTTP_PORT, path) if host.powered else (0, "off")

    def view(self, host: Host) -> Status | None:
        """One node's own view, if it answers."""
        code, body = self.get(host, "/status.json")
        return Status(json.loads(body)) if code == 200 else None

    def wait_status(
        self,
        what: str,
        condition: Callable[[Status], object],
        on: Host | None = None,
        timeout: float = TIMEOUT,
    ) -> Status:
        """Wait until the manager's view, or that of the node `on`, meets a condition."""
        last: Status | None = None

        def probe() -> Status | None:
            nonlocal last
            status = self.view(on) if on else self._managers_view()
            last = status or last
            return status if status and condition(status) else None

        if found := poll(probe, timeout, 0.1):
            return found
        raise LabError(f"timed out after {timeout} s waiting for {what}: {last or 'no answer'}")

    def status(self) -> Status:
        return self.wait_status("a manager", lambda _: True)

    def wait_settled(self, timeout: float = TIMEOUT) -> Status:
        return self.wait_status("the cluster to settle", Status.settled, timeout=timeout)

    def manager(self) -> Host:
        return self.host(self.status().manager)

    def move_manager(self, host: Host) -> None:
        """Return once the host is the manager and the casting vote has followed."""
        if self.manager() is not host:
            self.gavel("manager", "move", host.name)
        self.wait_status(
            f"{host.name} to manage", lambda s: s.manager == host.name and not s.pending_change
        )

    def _managers_view(self) -> Status | None:
        for host in sorted(self.bed.hosts, key=lambda host: host is not self._asked_first):
            status = self.view(host)
            if status and status.quorate and status.manager == host.name:
                self._asked_first = host
                return status
        return None

    # The judge, which trusts only what the Ticker writes

    def wait_writer(self, other_than: Host | None = None) -> Host:
        """The host on which the Ticker is writing, once there is one."""

        def writer() -> Host | None:
            name = self.bed.workload.owner()
            return self.host(name) if name and self.host(name) is not other_than else None

        away = f" away from {other_than.name}" if other_than else ""
        return wait_for(f"the service to write{away}", writer, TIMEOUT)

    def move_service(self, host: Host) -> None:
        """Return once the Ticker is writing on the host."""
        if self.status().runs(SERVICE) != host.name:
            self.gavel("resource", "move", SERVICE, host.name)
        wait_for(f"writes on {host.name}", lambda: self.bed.workload.owner() == host.name, TIMEOUT)

    def expect_no_overlap(self) -> None:
        if count := self.bed.workload.overlaps():
            raise LabError(f"{count} overlapping writes: {self.bed.workload.tenures()}")

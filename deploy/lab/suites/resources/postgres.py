"""A PostgreSQL database on a disk that every host can reach, and a client that writes to it."""

from __future__ import annotations

import contextlib
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

from testbed import Host, LabError, run

ADDRESS = "10.77.0.200"
MOUNT = "/run/db"
SETTINGS = "/srv/settings/site.conf"

_CONFIG = f"""\
listen_addresses = '{ADDRESS}'
shared_buffers = 8MB
include_if_exists = '{SETTINGS}'
"""

# The hosts share a kernel, which would flush a dead host's cache. EXT4_IOC_SHUTDOWN with
# NOLOGFLUSH drops it, as a power cut does.
_DROP_CACHE = """\
import fcntl, os, struct, sys
mounted = os.open(sys.argv[1], os.O_RDONLY)
if os.fstat(mounted).st_dev != os.stat(sys.argv[2]).st_rdev:
    sys.exit("the lab's disk is not mounted there")
fcntl.ioctl(mounted, 0x8004587D, struct.pack("I", 2))
"""


def programs() -> Path:
    return max(Path("/usr/lib/postgresql").glob("*/bin/initdb")).parent


@contextlib.contextmanager
def disk() -> Iterator[str]:
    """A loop device with an ext4 file system that holds a new database."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        scratch.chmod(0o755)
        data, image = scratch / "root/data", scratch / "image"
        data.mkdir(parents=True)
        shutil.chown(data, "postgres", "postgres")
        as_postgres = ["setpriv", "--reuid=postgres", "--regid=postgres", "--init-groups"]
        options = ["--no-sync", "--auth=trust", "--wal-segsize=1"]
        run(["env", "-C", "/", *as_postgres, str(programs() / "initdb"), *options, str(data)])
        with (data / "postgresql.conf").open("a") as config:
            config.write(_CONFIG)
        with (data / "pg_hba.conf").open("a") as access:
            access.write("host all all 10.77.0.0/24 trust\n")
        run(["mkfs.ext4", "-q", "-b", "4096", "-d", str(data.parent), str(image), "96M"])
        device = run(["losetup", "--find", "--show", str(image)]).strip()
        try:
            yield device
        finally:
            run(["losetup", "--detach", device])


def cut_power(host: Host, device: str, mount: str = MOUNT) -> None:
    """Crash the host, losing whatever it had not written to the disk."""
    host.freeze()
    host.run(sys.executable, "-IS", "-c", _DROP_CACHE, mount, device)
    host.power_off()


class Client:
    """Reaches the database from its own host, by the floating address alone."""

    def __init__(self, host: Host) -> None:
        self.acknowledged: list[int] = []
        self._host = host

    def sql(self, statement: str) -> str:
        server = f"host={ADDRESS} user=postgres connect_timeout=2 tcp_user_timeout=2000"
        psql = ["timeout", "10", str(programs() / "psql"), "-XAtq", server, "-c", statement]
        return self._host.run(*psql).strip()

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Insert rising numbers, one transaction each, for as long as the block runs."""
        done = threading.Event()

        def write() -> None:
            number = 0
            while not done.wait(0.05):
                number += 1
                with contextlib.suppress(LabError):
                    self.sql(f"insert into numbers values ({number})")
                    self.acknowledged.append(number)

        self.sql("create table numbers (n int)")
        thread = threading.Thread(target=write)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def lost(self) -> set[int]:
        return set(self.acknowledged) - set(map(int, self.sql("select n from numbers").split()))

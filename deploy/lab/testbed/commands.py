"""Running commands, and waiting for conditions."""

from __future__ import annotations

import shlex
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

ENV = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "LC_ALL": "C", "TZ": "UTC"}
DIE_WITH_PARENT = ["setpriv", "--pdeathsig", "KILL"]


class LabError(RuntimeError):
    """The testbed, or a command run in it, failed."""


def run(argv: Sequence[str], stdin: str = "", timeout: float = 60) -> str:
    """Run a command and return its output; raise LabError if it fails."""
    try:
        done = subprocess.run(
            argv, input=stdin, env=ENV, text=True, capture_output=True, timeout=timeout
        )
    except subprocess.TimeoutExpired as error:
        raise LabError(f"{shlex.join(argv)}: no result in {timeout} s") from error
    if done.returncode:
        raise LabError(f"{shlex.join(argv)}: exit {done.returncode}: {done.stderr.strip()}")
    return done.stdout


def poll(probe: Callable[[], T | None], timeout: float, interval: float = 0.05) -> T | None:
    """Return the first true result of probe, or None at the timeout."""
    deadline = time.monotonic() + timeout
    while time.monotonic() < deadline:
        if result := probe():
            return result
        time.sleep(interval)
    return None


def wait_for(what: str, probe: Callable[[], T | None], timeout: float, interval: float = 0.05) -> T:
    """Like poll, but a timeout is an error."""
    if (result := poll(probe, timeout, interval)) is None:
        raise LabError(f"timed out after {timeout} s waiting for {what}")
    return result


def write_script(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)

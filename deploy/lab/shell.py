"""Commands that need the caller's own environment, as git and Maven do."""

from __future__ import annotations

import os
import subprocess
from pathlib import Path

from testbed import LabError


def shell(*argv: str | Path, cwd: Path | None = None, **environment: str) -> str:
    """Run a command in the lab's own environment, and return all that it printed."""
    words = [str(word) for word in argv]
    done = subprocess.run(
        words,
        cwd=cwd,
        env={**os.environ, **environment},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=1800,
    )
    if done.returncode:
        raise LabError(f"{' '.join(words)}: exit {done.returncode}: {done.stdout[-3000:]}")
    return done.stdout

"""The last release, built from the git history and kept for later runs."""

from __future__ import annotations

import fcntl
import shutil
import tempfile
from pathlib import Path

from cluster import java_home
from shell import shell
from suite import REPOSITORY
from testbed import LabError

COMMIT = "47f324d50536ec611992fc2e06dc98e43abf6d8d"  # release 0.1.0
CACHE = REPOSITORY / "deploy/target/released"


def released_home() -> Path:
    """The release's distribution, with bin/gavel and bin/gaveld."""
    home, stamp = CACHE / COMMIT, CACHE / f"{COMMIT}.built"
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (stamp.exists() and home.is_dir()):
            stamp.unlink(missing_ok=True)
            shutil.rmtree(home, ignore_errors=True)
            _build(home)
            stamp.touch()
    return home


def _build(home: Path) -> None:
    with tempfile.TemporaryDirectory(prefix="gavel-released-") as scratch:
        source = Path(scratch)
        _extract(source)
        print(f"  Building commit {COMMIT[:7]} into {CACHE}, once.")
        shell(source / "deploy/build", GAVEL_HOME="")
        shutil.copytree(source / "deploy/target/gavel", home, symlinks=True)
    # Class-data archives fit one location.
    shell(home / "lib/make-archives", JAVA_HOME=java_home())


def _extract(source: Path) -> None:
    archive = source / "source.tar"
    try:
        shell("git", "archive", "--output", archive, COMMIT, cwd=REPOSITORY)
    except LabError as error:
        raise LabError(
            f"this suite builds commit {COMMIT[:7]}, and git cannot read it in {REPOSITORY}. Use a"
            f" clone with the whole history; in a shallow one, run `git fetch --unshallow`."
            f"\n{error}"
        ) from error
    shell("tar", "--extract", "--no-same-owner", "--file", archive, cwd=source)

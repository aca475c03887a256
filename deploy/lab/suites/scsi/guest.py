"""Runs steps inside the SCSI guest, and reads its disks with tools that are not Gavel's."""

from __future__ import annotations

import argparse
import errno
import mmap
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from cluster import java_home
from suite import REPOSITORY, Lab, expect
from testbed import LabError, run

WATCHDOG_RESET = 122
_MARK = "SCSI_GUEST"
_RESULT = re.compile(r"  (ok    |FAILED) (.*)")
_EXPECTING = "the watchdog should now reset the guest"


def boot(lab: Lab, module: str, seconds: int) -> None:
    """Run steps() of a module in the guest, and count the results."""
    lab_dir = REPOSITORY / "deploy/lab"
    argv = [str(lab_dir / "scsi-guest"), "--timeout", str(seconds)]
    for folder in sorted({REPOSITORY, lab.home, Path(java_home())}):
        if not folder.is_relative_to("/usr"):
            argv += ["--share", str(folder)]
    argv += ["--share-rw", str(lab.logs), "--console", str(lab.logs / "console.log"), "--"]
    argv += ["env", f"{_MARK}=1", f"JAVA_HOME={java_home()}", f"PYTHONPATH={lab_dir}"]
    argv += ["python3", "-B", "-u", "-m", "suites.scsi", str(lab.home), str(lab.logs), module]
    expected = False
    with subprocess.Popen(argv, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as vm:
        try:
            for line in vm.stdout or []:
                if result := _RESULT.match(line):
                    lab.record(result[2], result[1] != "FAILED")
                else:
                    expected |= _EXPECTING in line
                    lab.note(line.strip())
        finally:
            if sys.exc_info()[0]:
                vm.terminate()
    if expected:
        lab.record("the watchdog's expiry resets the guest", vm.returncode == WATCHDOG_RESET)
    else:
        expect(vm.returncode == 0, f"the guest ended with status {vm.returncode}")


def main(steps: Callable[[Lab], None]) -> None:
    """The guest's side of boot()."""
    if _MARK not in os.environ:
        sys.exit("This writes to disks and arms the watchdog. Use deploy/lab/run scsi.")
    try:
        steps(Lab(Path(sys.argv[1]), argparse.Namespace(), Path(sys.argv[2])))
    except LabError as error:
        sys.exit(str(error))


def await_reset(lab: Lab, within: float) -> None:
    lab.note(_EXPECTING)
    time.sleep(within)


def watchdog_is_armed() -> bool:
    return Path("/sys/class/watchdog/watchdog0/state").read_text().strip() == "active"


def can_write(disk: str) -> bool:
    """Whether a direct write to the second block is taken, or meets a reservation conflict."""
    descriptor = os.open(disk, os.O_WRONLY | os.O_DIRECT)
    try:
        with mmap.mmap(-1, 4096) as aligned:
            return os.pwrite(descriptor, aligned, 4096) == 4096
    except OSError as error:
        if error.errno != errno.EBADE:
            raise
        return False
    finally:
        os.close(descriptor)


def sg_persist(disk: str, option: str) -> str:
    # Each of these takes one unit attention, which would swallow the command.
    subprocess.run(["sg_turs", "--number=4", disk], capture_output=True)
    return run(["sg_persist", "--no-inquiry", "--in", option, disk])


def keys(disk: str) -> list[int]:
    listed = re.findall(r"^\s+(0x\w+)$", sg_persist(disk, "--read-keys"), re.MULTILINE)
    return sorted(int(key, 16) for key in listed)


def holder(disk: str) -> int | None:
    """The key that holds a type 5 reservation."""
    text = sg_persist(disk, "--read-reservation")
    found = re.search(r"Key=(0x\w+)", text)
    return int(found[1], 16) if found and "Write Exclusive, registrants only" in text else None

"""`deploy/lab/run all`: the suites that CI needs, two at a time."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from suite import Suite

LANES = 2
# These run for as long as they are asked to, and need a quiet machine.
LEFT_OUT = ("bench", "chaos")
# These take every core, and would starve another suite's daemons.
ALONE = {"busy": ("runaway-load", "spinning")}
# So that the lanes end together. A suite that is not listed starts before these.
LONGEST_FIRST = (
    *("scsi", "instances", "operations", "resources", "upgrade"),
    *("fencing", "package", "failover", "busy", "alerts"),
)


class SuiteRun:
    """A suite in a process of its own. Its output is printed in one piece, when it has ended."""

    def __init__(self, arguments: Sequence[str]) -> None:
        self.title = " ".join(arguments)
        self._began = time.monotonic()
        self._output = tempfile.TemporaryFile("w+", errors="replace")
        self.process = subprocess.Popen(
            [sys.executable, "-B", "-u", Path(__file__).with_name("runner.py"), *arguments],
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=subprocess.STDOUT,
        )
        print(f"-- {self.title} has begun")

    def finish(self) -> str:
        """Returns its line for the summary."""
        result = "FAILED" if self.process.wait() else "ok"
        with self._output as output:
            output.seek(0)
            print(f"\n== {self.title}\n{output.read()}")
        return f"{result:6} {time.monotonic() - self._began:4.0f} s  {self.title}"


def in_lanes(waiting: list[list[str]], lanes: int) -> list[str]:
    running: list[SuiteRun] = []
    summary = []
    try:
        while waiting or running:
            while waiting and len(running) < lanes:
                running.append(SuiteRun(waiting.pop(0)))
            time.sleep(0.2)
            for ended in [each for each in running if each.process.poll() is not None]:
                running.remove(ended)
                summary.append(ended.finish())
    finally:
        for each in running:
            each.process.terminate()
        for each in running:
            each.finish()
    return summary


def run_all(suites: dict[str, Suite]) -> int:
    def place(name: str) -> int:
        return LONGEST_FIRST.index(name) if name in LONGEST_FIRST else -1

    def shared(name: str) -> list[str]:
        if name not in ALONE:
            return [name]
        return [name, *(check for check in suites[name].checks if check not in ALONE[name])]

    summary = in_lanes([shared(name) for name in sorted(suites, key=place)], LANES)
    summary += in_lanes([[name, *checks] for name, checks in ALONE.items()], 1)
    failed = sum(line.startswith("FAILED") for line in summary)
    print("\n".join(summary))
    print(f"suites: {len(summary) - failed} passed, {failed} failed")
    return 1 if failed else 0

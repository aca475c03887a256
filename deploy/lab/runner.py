"""Load a suite, provide what it needs, run its checks and count the results."""

from __future__ import annotations

import argparse
import importlib
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Iterable
from pathlib import Path

import lanes
from suite import Check, Lab, Suite
from testbed import LabError

LAB = Path(__file__).resolve().parent
TESTBED_PACKAGES = ["iproute2", "ipmitool", "nftables", "openipmi", "procps", "util-linux"]


def load(name: str) -> Suite:
    suite: Suite = importlib.import_module(f"suites.{name}").SUITE
    return suite


def suite_names() -> list[str]:
    return sorted(path.parent.name for path in LAB.glob("suites/*/__init__.py"))


def parse(name: str, suite: Suite, argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        f"deploy/lab/run {name}", description=suite.purpose, parents=[suite.options]
    )
    parser.add_argument("checks", nargs="*", help=f"default: all of {', '.join(suite.checks)}")
    parser.add_argument("--keep", action="store_true", help="keep logs of passed checks too")
    args = parser.parse_intermixed_args(argv)
    if unknown := [check for check in args.checks if check not in suite.checks]:
        parser.error(f"no check {unknown[0]}; choose from {', '.join(suite.checks)}")
    return args


def run_check(name: str, check: Check, lab: Lab) -> None:
    print(name)
    began = time.monotonic()
    try:
        check(lab)
        if not (lab.passed or lab.failed):
            raise LabError("the check has no step")
    except Exception as error:
        if not lab.failed:
            lab.record(f"{name}, outside its steps", False)
        text = str(error) if isinstance(error, LabError) else traceback.format_exc()
        for line in text.splitlines():
            lab.note(line)
    finally:
        lab.note(f"{time.monotonic() - began:.0f} s in all")
        if (lab.failed or lab.args.keep) and any(lab.logs.iterdir()):
            lab.note(f"logs: {lab.logs}")
        else:
            shutil.rmtree(lab.logs)


def provide(suites: Iterable[Suite]) -> Path:
    """Install their packages, and return the distribution."""
    packages = {*TESTBED_PACKAGES, *(package for suite in suites for package in suite.packages)}
    try:
        subprocess.run([LAB / "install-packages", *sorted(packages)], check=True)
        return Path(subprocess.check_output([LAB.parent / "build"], text=True).rstrip("\n"))
    except subprocess.CalledProcessError:
        sys.exit(1)  # it has said why


def main(argv: list[str]) -> int:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    if argv == ["all"]:
        suites = {name: load(name) for name in suite_names() if name not in lanes.LEFT_OUT}
        provide(suites.values())  # once, since two runs of apt or Maven would collide
        return lanes.run_all(suites)
    if not argv or argv[0] not in suite_names():
        print("usage: deploy/lab/run SUITE [CHECK...] [--keep] [--help]", file=sys.stderr)
        print("       deploy/lab/run all\n", file=sys.stderr)
        for name in suite_names():
            print(f"  {name:12}{load(name).purpose}", file=sys.stderr)
        return 0 if argv in (["-h"], ["--help"]) else 2
    name, suite = argv[0], load(argv[0])
    args = parse(name, suite, argv[1:])
    home = provide([suite])

    began = time.monotonic()
    passed = failed = 0
    for check in args.checks or suite.checks:
        lab = Lab(home, args, Path(tempfile.mkdtemp(prefix=f"gavel-{name}-{check}-")))
        run_check(check, suite.checks[check], lab)
        passed, failed = passed + lab.passed, failed + lab.failed
    print(f"{name} took {time.monotonic() - began:.0f} s")
    print(f"{passed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

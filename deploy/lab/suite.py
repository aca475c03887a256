"""What a suite is written with. suites/NAME/__init__.py defines SUITE and adds checks to it.

    SUITE = Suite("What it shows.", packages=["socat"])

    @SUITE.check
    def crash(lab: Lab) -> None:
        with lab.cluster(3) as cluster:
            cluster.start()
            with lab.step("the service moves when its owner loses power"):
                ...

A longer suite keeps its checks in modules beside that file. Each marks them with @check, and the
suite names it in one line:

    SUITE.include("suites.resources.database")

A check stands alone and can be run by name. Its steps are what is counted. The first step that
fails ends the check, and the next check runs.
"""

from __future__ import annotations

import argparse
import contextlib
import importlib
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from cluster import Cluster
from testbed import LabError, Testbed

REPOSITORY = Path(__file__).resolve().parents[2]


def expect(condition: object, problem: str) -> None:
    if not condition:
        raise LabError(problem)


def expect_equal(actual: object, wanted: object, what: str) -> None:
    expect(actual == wanted, f"{what}: wanted {wanted!r}, found {actual!r}")


@dataclass
class Lab:
    """What one check is given."""

    home: Path  # the distribution, with bin/gavel and bin/gaveld
    args: argparse.Namespace
    logs: Path  # an empty folder, kept if the check fails
    passed: int = 0
    failed: int = 0

    @contextlib.contextmanager
    def step(self, claim: str) -> Iterator[None]:
        """Count and print one result: passed unless the block raises."""
        began = time.monotonic()
        try:
            yield
        except Exception:
            self.record(claim, False, time.monotonic() - began)
            raise
        self.record(claim, True, time.monotonic() - began)

    def record(self, claim: str, passed: bool, seconds: float | None = None) -> None:
        """Count and print a result that was reached elsewhere."""
        self.passed += passed
        self.failed += not passed
        took = "" if seconds is None else f" ({seconds:.1f} s)"
        print(f"  {'ok    ' if passed else 'FAILED'} {claim}{took}")

    def note(self, text: str) -> None:
        print(f"         {text}")

    @contextlib.contextmanager
    def testbed(self, size: int) -> Iterator[Testbed]:
        """Hosts that are off. Their files are copied to `logs` if the block raises."""
        with Testbed(size, self.logs) as bed:
            yield bed
            if not (self.failed or self.args.keep):
                bed.keep = None

    @contextlib.contextmanager
    def cluster(self, size: int, spares: int = 0) -> Iterator[Cluster]:
        """A cluster that is not yet started, and `spares` more hosts outside its configuration.

        An overlapping write at any time fails the check.
        """
        with self.testbed(size + spares) as bed:
            cluster = Cluster(bed, self.home, bed.hosts[:size])
            yield cluster
            cluster.expect_no_overlap()


Check = Callable[[Lab], None]
_MARKED: list[Check] = []


def check(function: Check) -> Check:
    """Mark a check, for the suite that includes its module."""
    _MARKED.append(function)
    return function


class Suite:
    """Checks, the Debian packages they need beyond the testbed's, and their options."""

    def __init__(self, purpose: str, packages: Sequence[str] = ()) -> None:
        self.purpose = purpose
        self.packages = list(packages)
        self.checks: dict[str, Check] = {}
        self.options = argparse.ArgumentParser(add_help=False)

    def check(self, function: Check) -> Check:
        """Add a check, named after the function with dashes for underscores."""
        name = function.__name__.replace("_", "-")
        expect(name not in self.checks, f"two checks are named {name}")
        self.checks[name] = function
        return function

    def include(self, module: str, packages: Sequence[str] = ()) -> None:
        """Add the checks that a module marks with @check, and the packages that they need."""
        importlib.import_module(module)
        marked = [function for function in _MARKED if function.__module__ == module]
        expect(marked, f"{module} marks no function with @check")
        self.packages += packages
        for function in marked:
            self.check(function)

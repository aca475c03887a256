"""The distribution's fence drivers in a JVM of their own, called one at a time. See Probe.java."""

from __future__ import annotations

import contextlib
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from cluster import java_home
from testbed import ENV, LabError, run


@dataclass(frozen=True)
class Reply:
    ok: bool
    result: str
    steps: list[str]


def _class_path(home: Path, scratch: Path) -> str:
    jars = [*home.glob("lib/gavel*.jar"), *home.glob("lib/jna-*.jar")]
    return ":".join(map(str, [scratch, *jars]))


def compile_probe(home: Path, scratch: Path) -> None:
    source = Path(__file__).with_name("Probe.java")
    # Joining strings the modern way takes seconds to start under emulation.
    options = ["-Xlint:all,-classfile", "-Werror", "-XDstringConcat=inline", "-d", str(scratch)]
    run([f"{java_home()}/bin/javac", *options, "-cp", _class_path(home, scratch), str(source)])


class Probe:
    def __init__(self, process: subprocess.Popen[str]) -> None:
        self.process = process

    def send(self, do: str, **request: object) -> None:
        assert self.process.stdin
        pairs = [f"do={do}", *(f"{name}={value}" for name, value in request.items())]
        print("\t".join(pairs), file=self.process.stdin, flush=True)

    def receive(self) -> Reply:
        assert self.process.stdout
        if not (line := self.process.stdout.readline()):
            raise LabError("the probe has ended")
        outcome, result, *steps = line.rstrip("\n").split("\t")
        return Reply(outcome == "ok", result, steps)

    def succeeds(self, do: str, **request: object) -> Reply:
        self.send(do, **request)
        if not (reply := self.receive()).ok:
            raise LabError(f"{do} failed: {reply}")
        return reply

    def fails(self, do: str, saying: str, **request: object) -> Reply:
        self.send(do, **request)
        if (reply := self.receive()).ok or saying not in reply.result:
            raise LabError(f"{do} should have failed, saying {saying!r}: {reply}")
        return reply


@contextlib.contextmanager
def probe(home: Path, scratch: Path, wrapper: Sequence[str] = ()) -> Iterator[Probe]:
    """Start the probe that was compiled into `scratch`. It is killed at the end."""
    java = [f"{java_home()}/bin/java", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
    java += ["--enable-native-access=ALL-UNNAMED", "-cp", _class_path(home, scratch)]
    with subprocess.Popen(
        [*wrapper, *java, "Probe", str(scratch)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=ENV,
        text=True,
    ) as process:
        try:
            yield Probe(process)
        finally:
            process.kill()

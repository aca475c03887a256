"""Headless Chromium at the console, driven by the DevTools protocol over a pipe."""

from __future__ import annotations

import base64
import contextlib
import json
import os
import select
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cluster import Cluster
from status import Json
from testbed import DIE_WITH_PARENT, ENV, LabError, wait_for

_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--hide-scrollbars",
    "--remote-debugging-pipe",
]
# Chromium reads commands on descriptor 3 and answers on 4.
_PIPES = ["sh", "-c", 'exec "$@" 3<&0 4>&1 < /dev/null >&2', "sh"]


class Page:
    def __init__(self, commands: int, answers: int) -> None:
        self.problems: list[str] = []  # uncaught exceptions, and breaches of the security policy
        self._commands, self._answers = commands, answers
        self._buffer = b""
        self._calls = 0
        self._session: Json = {}
        target = self._call("Target.createTarget", url="about:blank")
        self._session = self._call("Target.attachToTarget", flatten=True, **target)
        self._call("Runtime.enable")
        self._call("Log.enable")

    def open(self, url: str) -> None:
        self._call("Page.navigate", url=url)

    def evaluate(self, script: str) -> Any:
        answer = self._call("Runtime.evaluate", expression=script, returnByValue=True)
        if "exceptionDetails" in answer:
            raise LabError(f"{script}: {answer['result']}")
        return answer["result"].get("value")

    def text(self, selector: str) -> str:
        """What a reader sees in the first element that matches."""
        element = f"document.querySelector({json.dumps(selector)})"
        return str(self.evaluate(f"{element}?.checkVisibility() ? {element}.innerText : ''"))

    def wait_text(self, selector: str, *wanted: str) -> None:
        def shown() -> bool:
            text = self.text(selector)
            return all(each in text for each in wanted)

        wait_for(f"{wanted} in {selector}", shown, 60, 0.2)

    def screenshot(self, file: Path, scheme: str, width: int) -> None:
        colours = [{"name": "prefers-color-scheme", "value": scheme}]
        self._call("Emulation.setEmulatedMedia", features=colours)
        screen = {"width": width, "deviceScaleFactor": 1.5, "mobile": False}
        self._call("Emulation.setDeviceMetricsOverride", height=400, **screen)
        height = self.evaluate("document.documentElement.scrollHeight")
        self._call("Emulation.setDeviceMetricsOverride", height=height, **screen)
        file.write_bytes(base64.b64decode(self._call("Page.captureScreenshot")["data"]))

    def _call(self, method: str, **params: object) -> Json:
        self._calls += 1
        command = {"id": self._calls, "method": method, "params": params, **self._session}
        os.write(self._commands, json.dumps(command).encode() + b"\0")
        while (message := self._next()).get("id") != self._calls:
            source = message.get("params", {}).get("entry", {}).get("source")
            if message.get("method") == "Runtime.exceptionThrown" or source == "security":
                self.problems.append(json.dumps(message["params"]))
        if "error" in message:
            raise LabError(f"Chromium refuses {method}: {message['error']}")
        return dict(message["result"])

    def _next(self) -> Json:
        while b"\0" not in self._buffer:
            ready = select.select([self._answers], [], [], 90)[0]
            if not ready or not (data := os.read(self._answers, 1 << 20)):
                raise LabError("Chromium does not answer; see chromium.log")
            self._buffer += data
        message, _, self._buffer = self._buffer.partition(b"\0")
        return dict(json.loads(message))


@contextlib.contextmanager
def chromium(cluster: Cluster) -> Iterator[Page]:
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile,
        (cluster.bed.dir / "chromium.log").open("wb") as log,
    ):
        flags = [*_FLAGS, f"--user-data-dir={profile}"]
        if os.geteuid() == 0:
            flags.append("--no-sandbox")  # It refuses to start as root otherwise.
        enter = ["nsenter", f"--net=/run/netns/{cluster.console.netns}"]
        with subprocess.Popen(
            [*DIE_WITH_PARENT, *enter, *_PIPES, "chromium", *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env={**ENV, "HOME": profile, "TMPDIR": profile},
            start_new_session=True,
        ) as process:
            assert process.stdin and process.stdout
            try:
                yield Page(process.stdin.fileno(), process.stdout.fileno())
            finally:
                os.killpg(process.pid, signal.SIGKILL)

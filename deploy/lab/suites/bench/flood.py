"""flood.py CONTEXT HOST:PORT WATCHERS SECONDS: hold watches open, and read status flat out.

An empty message is a valid request to both calls, so this needs no generated code.
"""

from __future__ import annotations

import asyncio
import importlib
import os
import sys
import time
from pathlib import Path
from typing import Any

grpc: Any = importlib.import_module("grpc")

READERS = 32
# WatchRequest with after_revision 0: each watcher is sent the whole history, then waits.
FROM_THE_START = b"\x08\x00"


async def main(context: Path, target: str, watchers: int, seconds: int) -> None:
    files = [(context / name).read_bytes() for name in ("ca.crt", "tls.key", "tls.crt")]
    channel = grpc.aio.secure_channel(target, grpc.ssl_channel_credentials(*files))
    watch = channel.unary_stream("/gavel.v1.Gavel/Watch")
    status = channel.unary_unary("/gavel.v1.Gavel/GetStatus")
    streams = []
    for _ in range(watchers):
        streams.append(watch(FROM_THE_START))
        await asyncio.wait_for(streams[-1].read(), 10)

    answered = refused = 0
    end = time.monotonic() + seconds

    async def read() -> None:
        nonlocal answered, refused
        while time.monotonic() < end:
            try:
                await status(b"", timeout=10)
                answered += 1
            except grpc.aio.AioRpcError as error:
                if error.code() != grpc.StatusCode.RESOURCE_EXHAUSTED:
                    raise
                refused += 1

    await asyncio.gather(*(read() for _ in range(READERS)))
    still_open = sum(not stream.done() for stream in streams)
    print(f"{answered / seconds:.0f} status reads a second, {refused} refused for their rate")
    print(f"{still_open} of {watchers} watches stayed open", flush=True)
    os._exit(still_open < watchers)  # with calls open, the library may hang as it shuts down


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]), int(sys.argv[4])))

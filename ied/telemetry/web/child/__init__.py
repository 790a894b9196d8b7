"""The heavy work of the Settings and Test pages, which runs in a process of its own.

The child reads one JSON request, and prints one JSON object a line. Bad input ends it with {"error": text}.
"""

import asyncio
import contextlib
import json
import os
import sys
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

MEMORY_BYTES = 1 << 30  # of address space
LONGEST_LINE = 1 << 20


def say(**answer: Any) -> None:
    print(json.dumps(answer), flush=True)


@contextlib.asynccontextmanager
async def child(
    task: str, request: dict[str, Any], cpu_s: int, folder: Path | None = None
) -> AsyncIterator[asyncio.StreamReader]:
    """Its output, with any traceback. It is killed when the block ends."""
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", __name__, task, str(cpu_s), str(os.getpid())),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
        cwd=folder,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "TERM": "dumb", "PYTHONIOENCODING": "utf-8"},
        limit=LONGEST_LINE,
    )
    assert process.stdin and process.stdout
    try:
        process.stdin.write(json.dumps(request).encode())
        process.stdin.close()
        yield process.stdout
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.stdout.read()  # a full pipe would keep it from being reaped
        await process.wait()

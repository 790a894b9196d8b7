"""The viewer's scripts and style, which are the report's, and its content, which a child process makes."""

import asyncio
import contextlib
import json
import logging
import os
import re
import tempfile
from functools import cache
from pathlib import Path
from typing import IO, Any

from aiohttp import web

from ied.errors import InputError
from ied.records.report import plotly_path, render
from ied.telemetry.hub import Hub
from ied.telemetry.web.child import child
from ied.telemetry.web.event_files import send
from ied.telemetry.web.routes import JSON, Call, Problem

CPU_S, LONGEST_S = 30, 60
log = logging.getLogger(__name__)


@cache
def _turn(_: Hub) -> asyncio.Lock:
    return asyncio.Lock()


def shared(file: IO[bytes]) -> str:
    """How a child opens a file that has no name, and so cannot be left behind."""
    return f"/proc/{os.getpid()}/fd/{file.fileno()}"


async def send_view(call: Call[Hub], **request: Any) -> web.StreamResponse:
    with tempfile.TemporaryFile() as out:
        async with _turn(call.hub):
            await _make(request | {"out": shared(out)})
        return await send(call.request, out, JSON)


async def _make(request: dict[str, Any]) -> None:
    said, rest = {}, b""
    try:
        with tempfile.TemporaryDirectory(prefix="ied-record-") as folder:
            async with (
                asyncio.timeout(LONGEST_S),
                child("record_view", request, CPU_S, Path(folder)) as output,
            ):
                with contextlib.suppress(ValueError):  # a line too long to be an answer
                    async for line in output:
                        if line.startswith((b'{"done"', b'{"error"')):
                            said = json.loads(line)
                        rest = (rest + line)[-2000:]
    except TimeoutError:
        raise InputError(f"reading the record took over {LONGEST_S} s; export the part of interest") from None
    if "error" in said:
        raise InputError(said["error"][:2000])
    if not said:
        log.error("a record could not be shown: %r", rest)
        raise InputError(
            f"the record could not be read within {CPU_S} s of processor time; try ied info on it"
        )


@cache
def _module() -> str:
    """Plotly adds inline stylesheets, which the policy forbids, unless it finds elements with their ids."""
    hashed = re.findall(rb'getElementById\("([0-9a-f]{64})"\)', plotly_path().read_bytes())
    ids = ["plotly.js-style-global", *(each.decode() for each in hashed)]
    return (
        f"export const PLOTLY_STYLES = {json.dumps(ids)};\n{render('viewer.js')}\nexport {{ showRecord }};\n"
    )


async def send_asset(request: web.Request, name: str) -> web.StreamResponse:
    if name == "viewer.js":
        return web.Response(text=await asyncio.to_thread(_module), content_type="text/javascript")
    if name == "report.css":
        return web.Response(text=await asyncio.to_thread(render, name), content_type="text/css")
    if name != "plotly.js":
        raise Problem(404, "there is no such file; reload the page")
    with plotly_path().open("rb") as file:
        # It is 5 MB, so a browser may keep it.
        about = os.fstat(file.fileno())
        headers = {"ETag": f'"{about.st_size}-{about.st_mtime_ns}"', "Cache-Control": "no-cache"}
        if request.headers.get("If-None-Match") == headers["ETag"]:
            return web.Response(status=304, headers=headers)
        return await send(request, file, "text/javascript; charset=utf-8", headers=headers)

"""The fleet's routes. None changes anything."""

import asyncio
import gzip
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import Field

from ied.fleet.archive import stem
from ied.fleet.metrics import Metrics
from ied.fleet.relays import Fleet
from ied.fleet.store import FleetStore
from ied.telemetry.web.common import static_file
from ied.telemetry.web.routes import JSON, Call, Input, Problem, Routes, download, json_response, to_json

STATIC = Path(__file__).with_name("static")
SHARED_S = 0.5  # for so long all clients get the same listing
# The report has its scripts inline. The sandbox keeps them from this server's origin and its cookie.
_REPORT_POLICY = (
    "sandbox allow-scripts allow-downloads; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data: blob:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'"
)


class View:
    def __init__(self, fleet: Fleet, broker: str) -> None:
        self.fleet, self.metrics, self._broker = fleet, Metrics(fleet), broker
        self._listing, self._listed_at, self._started = (b"", b""), -SHARED_S, time.time_ns()
        self._report, self._reporting = (0, b""), asyncio.Lock()

    def listing(self) -> tuple[bytes, bytes]:
        """As JSON, and that compressed."""
        if time.monotonic() > self._listed_at + SHARED_S:
            fleet = self.fleet
            text = to_json(
                {
                    "time": time.time(),
                    "broker": {"url": self._broker, "connected": not fleet.problem, "problem": fleet.problem},
                    "revision": f"{self._started}-{fleet.revision}",
                    "skipped": fleet.skipped,
                    "relays": fleet.listing(),
                }
            )
            self._listing, self._listed_at = (text, gzip.compress(text, 1)), time.monotonic()
        return self._listing

    async def report(self, number: int) -> bytes:
        async with self._reporting:
            if self._report[0] != number:
                self._report = number, await _render(self.fleet.store.archive(number))
            return self._report[1]


async def _render(archive: Path) -> bytes:
    with tempfile.TemporaryDirectory(prefix="ied-report-") as folder:
        page = Path(folder, "record.html")
        child = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "ied.fleet.report", archive, page),
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            stdin=asyncio.subprocess.DEVNULL,
            stderr=asyncio.subprocess.PIPE,
        )
        try:
            _, said = await child.communicate()
        finally:
            if child.returncode is None:
                child.kill()
                await child.wait()
        if child.returncode:
            cause = said.decode(errors="replace").strip()[-300:] or "it needs too much time or memory"
            raise Problem(422, f"this record cannot be shown ({cause}); download it instead")
        return page.read_bytes()


routes: Routes[View] = Routes("Fleet")


@routes.get("/", role=None, produces="text/html")
async def page(call: Call[View]) -> object:
    """The page. It holds no data until its script has asked the API."""
    return static_file("index.html", STATIC)


@routes.get("/fleet/{name}", role=None, produces="*/*")
async def static(call: Call[View]) -> object:
    """A script or stylesheet of the page."""
    return static_file(call.path["name"], STATIC)


@routes.get("/api/fleet")
async def relays(call: Call[View]) -> object:
    """The broker's state, and every relay, worst first.

    `revision` changes with the event list. `time` and `heard` are Unix times of the fleet's computer.
    """
    plain, packed = call.hub.listing()
    if "gzip" in call.request.headers.get("Accept-Encoding", ""):
        return web.Response(body=packed, content_type=JSON, headers={"Content-Encoding": "gzip"})
    return json_response(plain)


class Selection(Input):
    count: int = Field(100, ge=1, le=1000, description="How many.")
    search: str = Field("", max_length=300, description="Phrases, apart by commas, that must all occur.")
    relay: str | None = Field(None, max_length=200, description="Only the relay with this name.")
    trips: bool = Field(False, description="Only trips, and no tests.")
    arrival: bool = Field(False, description="In the order of arrival, and not by the relays' clocks.")
    before: int | None = Field(None, ge=1, lt=2**53, description="Go on from the event with this `number`.")


@routes.get("/api/events", query=Selection, at_once=64)
async def events(call: Call[View]) -> object:
    """The events of all relays, newest first.

    `number` is the fleet's, and `id` the relay's. `record` is waiting, kept, missing or dropped.
    """

    def search() -> list[dict[str, Any]]:
        with FleetStore.open(call.hub.fleet.store.directory) as store:
            return store.events(**call.query.model_dump())

    return {"events": await asyncio.to_thread(search)}


def _with_record(call: Call[View]) -> dict[str, Any]:
    store = call.hub.fleet.store
    event = store.event(int(call.path["number"]))
    if not event or event["record"] != "kept" or not store.archive(event["number"]).exists():
        raise Problem(404, "the fleet does not have this record; look for it on the relay")
    return event


@routes.get("/api/events/{number:[0-9]{1,15}}/record.zip", produces="application/zip", at_once=4)
async def record(call: Call[View]) -> object:
    """The event's COMTRADE files, as the relay wrote them."""
    event = _with_record(call)
    content = await asyncio.to_thread(call.hub.fleet.store.archive(event["number"]).read_bytes)
    return download(content, f"{event['relay'][:50]} {stem(event['time'])}.zip", "application/zip")


@routes.get("/api/events/{number:[0-9]{1,15}}/report", produces="text/html", at_once=4, seconds=120)
async def report(call: Call[View]) -> object:
    """The event's report, made here from its record."""
    content = await call.hub.report(_with_record(call)["number"])
    headers = {"Content-Security-Policy": _REPORT_POLICY}
    return web.Response(body=content, content_type="text/html", charset="utf-8", headers=headers)


@routes.get("/metrics", produces="text/plain")
async def metrics(call: Call[View]) -> object:
    """For Prometheus."""
    return web.Response(body=call.hub.metrics.text(), headers={"Content-Type": CONTENT_TYPE_LATEST})

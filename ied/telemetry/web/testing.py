"""The routes of the Test page."""

import asyncio
import contextlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any, Literal

from aiohttp import web
from pydantic import Field

from ied.errors import InputError
from ied.service.revisions import fingerprint
from ied.telemetry.hub import Hub
from ied.telemetry.web.jobs import BEGIN_S, REPORT, Job
from ied.telemetry.web.routes import Call, Input, Problem, Routes
from ied.telemetry.web.settings import TEXT_BODY, Text, in_force

PAGE, MOST_EVENTS = 500, 100
# The report's scripts are inline, so it gets an origin of its own, from which it can ask for nothing.
_REPORT_POLICY = (
    "sandbox allow-scripts allow-downloads; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data: blob:; frame-ancestors 'none'"
)
_STARTS: dict[str, Any] = {"role": "engineer", "at_once": 2, "seconds": BEGIN_S + 30}
routes: Routes[Hub] = Routes("Test")


class Fault(Input):
    type: Literal["AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC"]
    current: str = Field(max_length=40, description='In each faulted phase, like "3 kA pri".')
    duration: str = Field("500 ms", max_length=40, description="Unless the breaker opens first.")
    voltage: str = Field(
        "50 %", max_length=40, description="Of each faulted phase; for AB, BC and CA, between the two."
    )
    angle: str = Field("75 deg", max_length=40, description="By which the current lags that voltage.")
    load: str = Field("0 pu", max_length=40, description="Before the fault, and in the other phases.")
    currents: str = Field("", max_length=100, description="The current set. The default is the first.")
    stuck: bool = Field(False, description="The simulated breaker does not open.")


class Since(Input):
    after: int = Field(0, ge=0, description="How many of the job's lines you have.")


@dataclass
class _Bench:
    job: Job | None = None


@cache
def _bench(_: Hub) -> _Bench:
    return _Bench()


def _folder(hub: Hub) -> Path:
    return (hub.storage or hub.segment.path) / "dashboard-tests"


def _test_mode(hub: Hub) -> dict[str, Any]:
    return hub.snapshot().status["test_mode"] or {}


async def _wait(done: Callable[[], object], seconds: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while not done():
                await asyncio.sleep(0.05)


async def _keep(hub: Hub) -> None:
    """No job outlives the server."""
    try:
        await asyncio.Event().wait()
    finally:
        if job := _bench(hub).job:
            await job.stop()


routes.background = _keep


async def _start(call: Call[Hub], kind: str, deed: str, request: dict[str, Any]) -> object:
    hub, who, bench = call.hub, call.actor.who, _bench(call.hub)
    newest = []
    if kind != "commission":
        await _wait(lambda: _test_mode(hub).get("outputs_blocked"), 1)  # the status lags the control
        newest = await hub.stored(lambda store: store.events(last=1))
    problem = None
    if bench.job and bench.job.state == "running":
        problem = f"a test by {bench.job.who.user} is running; wait for it, or stop it"
    elif kind != "commission" and not _test_mode(hub):
        problem = "the relay is in service, and takes no injection; enter test mode first"
    elif kind != "commission" and not _test_mode(hub)["outputs_blocked"]:
        problem = "this test mode lets the contacts operate; enter it again from here, which blocks them"
    if problem:
        hub.refuse(who, deed, problem)
        raise Problem(409, problem)
    bench.job = job = Job(kind, who, request, _folder(hub), newest[0]["id"] if newest else 0)

    async def log() -> str | None:
        await job.answered.wait()
        refused = None if job.began else job.error or "it was stopped before it began"
        hub.audit.write(who, deed, refused)
        return refused

    # A client that hangs up does not stop the job, so it must not stop its entry in the log.
    if refused := await asyncio.shield(log()):
        raise InputError(refused)
    return job.about()


@routes.post("/api/test/fault", body=Fault, **_STARTS)
async def fault(call: Call[Hub]) -> object:
    """Start to inject a fault. /api/test/job follows it.

    It needs test mode: see /api/control/test-mode.
    """
    form = call.body.model_dump()
    deed = "inject " + ", ".join(f"{key} {value}" for key, value in form.items() if value)
    return await _start(call, "fault", deed, {"device": call.hub.document.source, "form": form})


@routes.post("/api/test/plan", body=Text, limit=TEXT_BODY, **_STARTS)
async def plan(call: Call[Hub]) -> object:
    """Start to inject a test plan. It needs test mode. `settings` is ignored, and `network` refused."""
    request = {"device": call.hub.document.source, "text": call.body.text}
    return await _start(call, "plan", f"inject plan {fingerprint(call.body.text)}", request)


@routes.post("/api/test/commission", **_STARTS)
async def commission(call: Call[Hub]) -> object:
    """Start to commission a copy of the settings in force. The relay goes on protecting."""
    text = in_force(call.hub)
    return await _start(call, "commission", f"commission {fingerprint(text)}", {"text": text})


@routes.post("/api/test/stop", role="engineer")
async def stop(call: Call[Hub]) -> object:
    """Stop the job. A shot ends within 3 s, and test mode goes on."""
    hub, job = call.hub, _bench(call.hub).job
    if not job or job.state != "running":
        raise Problem(409, "no test is running, so there is none to stop")
    hub.audit.write(call.actor.who, f"stop {job.kind}")
    await job.stop()
    if job.kind != "commission":
        await asyncio.sleep(0.5)  # a shot may have begun since the last status
        await _wait(lambda: not _test_mode(hub).get("injecting"), 6)
    return job.about()


@routes.get("/api/test/job", role="engineer", query=Since)
async def last_job(call: Call[Hub]) -> object:
    """The running or last job, and up to 500 of its lines.

    `job` is null if there was none. Its `state` is running, done, stopped or failed, and `count` says how
    many lines it has. A line is a result as `ied commission --json` prints it, a `remark`, or a `shot` with
    what `operated`, in seconds from the fault's start, or for a plan from the shot's. `events` are those
    that it caused, which are stored a little later. `report` is the time of the last commissioning report.
    """
    hub, job, after = call.hub, _bench(call.hub).job, call.query.after
    events = await _events_of(hub, job) if job and job.kind != "commission" else []
    written = None
    with contextlib.suppress(OSError):
        written = datetime.fromtimestamp((_folder(hub) / REPORT).stat().st_mtime, UTC).isoformat()
    return {
        "job": job and job.about(),
        "lines": [json.loads(line) for line in job.lines[after : after + PAGE]] if job else [],
        "events": events,
        "report": written,
        "currents": list(hub.snapshot().relay.settings.currents),
    }


async def _events_of(hub: Hub, job: Job) -> list[dict[str, Any]]:
    events = await hub.stored(lambda store: store.events(job.last_event, first=MOST_EVENTS))
    until = job.ended or datetime.now(UTC)
    return [
        {key: event[key] for key in ("id", "time", "tripped", "targets")}
        for event in events
        if event["test"] and job.started <= datetime.fromisoformat(event["time"]) <= until
    ]


@routes.get("/api/test/report", role="engineer", produces="text/html", at_once=2)
async def report(call: Call[Hub]) -> object:
    """The report of the last commissioning run that came to its end."""
    try:
        page = await asyncio.to_thread((_folder(call.hub) / REPORT).read_bytes)
    except FileNotFoundError:
        raise Problem(404, "there is no report yet; run commissioning to its end") from None
    headers = {"Content-Security-Policy": _REPORT_POLICY}
    return web.Response(body=page, content_type="text/html", charset="utf-8", headers=headers)

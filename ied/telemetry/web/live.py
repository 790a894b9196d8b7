"""The relay's present state: once, or as a stream."""

import asyncio
import contextlib
import socket
import time
from collections import Counter
from functools import lru_cache
from typing import Any

from aiohttp import web

from ied.settings.wiring import SAMPLES_PER_CYCLE
from ied.telemetry.hub import Hub
from ied.telemetry.snapshot import Snapshot
from ied.telemetry.web import answers
from ied.telemetry.web.layout import layout_of
from ied.telemetry.web.routes import Call, Problem, Routes, json_response, to_json
from ied.telemetry.web.site import SITE

PERIOD_S = 0.25
MOST_STREAMS, MOST_STREAMS_FROM_ONE = 48, 32
STREAM_STALL_S = 10
CYCLES = 5
routes: Routes[Hub] = Routes("Live")
_streams: Counter[str | None] = Counter()


def _values(snapshot: Snapshot) -> dict[str, Any]:
    return {
        "time": snapshot.time.isoformat(timespec="microseconds"),
        "clock_synchronised": snapshot.synchronised,
        "fresh": snapshot.fresh,
        "test": snapshot.test,
        "settings": layout_of(snapshot.relay)["settings"],
        "reference": snapshot.reference,
        "status": snapshot.status,
        "bits": snapshot.bits,
        "readings": snapshot.readings,
    }


def tick() -> int:
    """A key for answers that are made once a period, for all clients."""
    return int(time.monotonic() / PERIOD_S)


@lru_cache(maxsize=1)
def _serialised(snapshot: Snapshot) -> bytes:
    return to_json(_values(snapshot))


@lru_cache(maxsize=1)
def _message(hub: Hub, tick: int) -> bytes:
    return b'data: {"sent_s":%.2f,%s\n\n' % (tick * PERIOD_S, _serialised(hub.snapshot())[1:])


@lru_cache(maxsize=1)
def _waveforms(hub: Hub, _tick: int) -> bytes:
    snapshot = hub.snapshot()
    channels = {
        name: [None if x is None or not snapshot.fresh else round(x, 3) for x in samples]
        for name, samples in hub.waveforms(CYCLES * SAMPLES_PER_CYCLE).items()
    }
    return to_json({"rate_hz": snapshot.relay.settings.rate, "test": snapshot.test, "channels": channels})


@routes.get("/api/status", answer=answers.Status)
async def status(call: Call[Hub]) -> object:
    """Health, alarms, targets and counters."""
    return call.hub.snapshot().status


@routes.get("/api/points", answer=answers.Points)
async def points(call: Call[Hub]) -> object:
    """The name, unit and meaning of every bit and quantity."""
    snapshot = call.hub.snapshot()
    return {
        "settings": layout_of(snapshot.relay)["settings"],
        "points": [
            {
                "name": point.name,
                "kind": "bit" if point.is_bit else "phasor" if point.is_phasor else "number",
                "unit": point.unit,
                "description": point.description,
            }
            for point in snapshot.points
        ],
    }


@routes.get("/api/layout")
async def layout(call: Call[Hub]) -> object:
    """The sets, breakers and lamps that the Live page draws. Its form may change."""
    return layout_of(call.hub.snapshot().relay)


@routes.get("/api/live", answer=answers.Live)
async def live(call: Call[Hub]) -> object:
    """Every bit and quantity, as they stood on one sample."""
    return json_response(_serialised(call.hub.snapshot()))


@routes.get("/api/waveforms", answer=answers.Waveforms)
async def waveforms(call: Call[Hub]) -> object:
    """The newest five cycles of each channel."""
    return json_response(_waveforms(call.hub, tick()))


@routes.get("/api/stream", produces="text/event-stream", at_once=MOST_STREAMS)
async def stream(call: Call[Hub]) -> object:
    """The object of /api/live four times a second, as server-sent events.

    Each also has `sent_s`, a steady clock by which a client can tell that it lags. A slow client misses some.
    The stream ends when its session does.
    """
    request, site = call.request, call.request.app[SITE]
    if _streams[request.remote] >= MOST_STREAMS_FROM_ONE:
        problem = Problem(503, f"this address has {MOST_STREAMS_FROM_ONE} streams; close one")
        raise site.turn_away(request, problem, call.actor.who)
    response = web.StreamResponse(headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"})
    logged_in = site.sessions.watch(request, call.actor)
    _streams[request.remote] += 1
    try:
        with contextlib.suppress(ConnectionError):
            await response.prepare(request)
            if client := request.get_extra_info("socket"):  # or the kernel would queue minutes of old news
                client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 32768)
            while request.transport and logged_in():
                if not request.transport.get_write_buffer_size():
                    site.connections.allow(request, STREAM_STALL_S)
                    await response.write(_message(call.hub, tick()))
                await asyncio.sleep(PERIOD_S - time.monotonic() % PERIOD_S + 0.002)
    finally:
        _streams[request.remote] -= 1
        if not _streams[request.remote]:
            del _streams[request.remote]
    return response

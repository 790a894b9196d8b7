"""The relay's present state: once, or as a stream."""

import asyncio
import contextlib
import time
from collections import Counter
from functools import lru_cache
from typing import Any

from aiohttp import web

from ied.service.revisions import fingerprint
from ied.telemetry.hub import Hub
from ied.telemetry.snapshot import Snapshot
from ied.telemetry.web.routes import Call, Problem, Routes, to_json
from ied.telemetry.web.site import SITE

PERIOD_S = 0.25
MOST_STREAMS, MOST_STREAMS_FROM_ONE = 48, 32
STREAM_STALL_S = 10
routes: Routes[Hub] = Routes("Live")
_streams: Counter[str | None] = Counter()


def _values(snapshot: Snapshot) -> dict[str, Any]:
    return {
        "time": snapshot.time.isoformat(timespec="microseconds"),
        "clock_synchronised": snapshot.synchronised,
        "fresh": snapshot.fresh,
        "test": snapshot.test,
        "settings": fingerprint(snapshot.relay.document.text),
        "reference": snapshot.reference,
        "status": snapshot.status,
        "bits": snapshot.bits,
        "readings": snapshot.readings,
    }


@lru_cache(maxsize=1)
def _message(hub: Hub, tick: int) -> bytes:
    """Made once a period, for all clients."""
    return b"data: " + to_json(_values(hub.snapshot()) | {"sent_s": round(tick * PERIOD_S, 2)}) + b"\n\n"


@routes.get("/api/live")
async def live(call: Call[Hub]) -> object:
    """Every bit and quantity, as they stood on one sample."""
    return _values(call.hub.snapshot())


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
            while request.transport and logged_in():
                if not request.transport.get_write_buffer_size():
                    site.connections.allow(request, STREAM_STALL_S)
                    await response.write(_message(call.hub, int(time.monotonic() / PERIOD_S)))
                await asyncio.sleep(PERIOD_S - time.monotonic() % PERIOD_S + 0.002)
    finally:
        _streams.subtract([request.remote])
        if not _streams[request.remote]:
            del _streams[request.remote]
    return response

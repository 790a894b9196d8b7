"""Readings, by period and by deadband."""

import asyncio
import time

from ied.points import Point
from ied.settings.mqtt import Mqtt
from ied.telemetry.mqtt.link import Link, stamp
from ied.telemetry.snapshot import Snapshot

LOOK_S = 0.5
_FREQUENCY_SHARE = 0.1  # of the deadband: 1 % of the frequency is a large disturbance


def has_moved(point: Point, sent: float | None, now: float | None, deadband: float) -> bool:
    if sent is None or now is None:
        return sent is not now
    band = deadband * (_FREQUENCY_SHARE if point.unit == "Hz" else 1)
    return point.base is not None and abs(now - sent) > band * point.base.rated


def _is_news(sent: Snapshot, now: Snapshot, deadband: float) -> bool:
    return sent.test != now.test or any(
        has_moved(point, sent.readings.get(point.name, {}).get("value"), now.reading(point.name), deadband)
        for point in now.points
        if not point.is_bit
    )


async def publish_meter(link: Link, mqtt: Mqtt) -> None:
    sent, due = None, 0.0
    while True:
        now = link.hub.snapshot()
        if not sent or time.monotonic() >= due or _is_news(sent, now, mqtt.deadband):
            sent, due = now, time.monotonic() + mqtt.period
            await link.send("meter", stamp(now) | {"readings": now.readings})
        await asyncio.sleep(min(LOOK_S, due - time.monotonic()))

"""The state of every bit, and each change. They are collected whether or not the broker is there."""

import asyncio
import time
from itertools import takewhile
from typing import Any

from ied.telemetry.hub import Hub
from ied.telemetry.mqtt.link import Link, stamp

LOOK_S = 0.1
MOST_CHANGES = 2000
MOST_A_MESSAGE = 500


class Bits:
    def __init__(self, hub: Hub) -> None:
        self._hub, self._now = hub, hub.snapshot()
        self._since = int(hub.segment.note("mqtt_bits") or 0)  # as the last side process left it
        self._early: list[dict[str, Any]] = []  # newer than the snapshot
        self._waiting: list[dict[str, Any]] = []
        self._lost = 0

    async def collect(self) -> None:
        while True:
            self.advance()
            await asyncio.sleep(LOOK_S)

    def advance(self) -> None:
        """A change waits for the snapshot that shows it, so that no message contradicts itself."""
        last, self._now = self._now, self._hub.snapshot()
        if self._early and self._now.fresh and self._now.sample == last.sample:
            return
        changes, self._since = self._hub.changes(self._since)
        moment = stamp(self._now)["time"]
        shown = list(takewhile(lambda change: change["time"] <= moment, changes))
        self._keep(self._waiting + self._early + shown)
        self._early = changes[len(shown) :]

    def _keep(self, changes: list[dict[str, Any]]) -> None:
        self._lost += max(0, len(changes) - MOST_CHANGES)
        self._waiting = changes[-MOST_CHANGES:]

    async def publish(self, link: Link, period_s: float, settle_s: float) -> None:
        await asyncio.sleep(settle_s)
        sent, due = None, 0.0
        while True:
            now = self._now
            if self._waiting or sent != (now.bits, now.test) or time.monotonic() >= due:
                sent, due = (now.bits, now.test), time.monotonic() + period_s
                if not await self._send(link, stamp(now) | {"bits": now.bits}):
                    await asyncio.sleep(period_s)
            await asyncio.sleep(LOOK_S)

    async def _send(self, link: Link, state: dict[str, Any]) -> bool:
        changes, self._waiting = self._waiting[:MOST_A_MESSAGE], self._waiting[MOST_A_MESSAGE:]
        lost, self._lost, accepted = self._lost, 0, False
        try:
            accepted = await link.send("bits", state | {"changes": changes, "lost": lost})
        finally:
            if not accepted:
                self._lost += lost
                self._keep(changes + self._waiting)
        if accepted and not (self._waiting or self._early):
            self._hub.segment.set_note("mqtt_bits", str(self._since))
        return accepted
